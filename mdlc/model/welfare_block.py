"""Reading the `welfare` block."""

from collections.abc import Sequence

from mdlc.errors import ModelFileError
from mdlc.model.clauses import clauses, only_name
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Definition, WelfareBlock
from mdlc.model.symbols import word_of
from mdlc.syntax import tree


def read_welfare(blocks: Sequence[tree.Block], resolver: Resolver) -> tuple[WelfareBlock, ...]:
    """Blocks that have no name are parts of one, which must be the first."""
    named: dict[str, list[tree.Block]] = {}
    for block in blocks:
        name = word_of(block.options.get("name"))
        if "name" in block.options and not name.isidentifier():
            raise ModelFileError("a welfare block's name is one word, as in welfare(name=home)", block.at)
        if name and name in named:
            raise ModelFileError(f"there are two welfare blocks named '{name}'", block.at, "Choose another name.")
        if not name and next(iter(named), ""):
            raise ModelFileError("a welfare block after the first needs a name", block.at, "Write welfare(name=home);")
        named.setdefault(name, []).append(block)
    return tuple(_read_one(parts, resolver)._replace(name=name) for name, parts in named.items())


def _read_one(blocks: Sequence[tree.Block], resolver: Resolver) -> WelfareBlock:
    table = resolver.table
    values = [name for line in clauses(blocks, "value") for name in line.names]
    goods = [name for line in clauses(blocks, "consumption") for name in line.names]
    if resolver.is_on_grids and not values and goods:  # a bellman block has a value of its own
        values = [tree.Name("", blocks[0].at)]
    if len(values) != 1 or not goods:
        hint = "Write: value V; consumption c;" if len(values) < 2 else "Give each its own block: welfare(name=home);"
        raise ModelFileError("welfare needs one value, and consumption", blocks[0].at, hint)
    dimensions = {table.require(name.name, name.at, "variable").dimension for name in values + goods if name.name}
    if len(dimensions) > 1:
        raise ModelFileError("the value and consumption must belong to the same households", blocks[0].at)
    dimension = dimensions.pop()
    lines = clauses(blocks, "group")
    if lines and not dimension:
        raise ModelFileError("groups need heterogeneous households", lines[0].at, "Remove the line.")
    names = ["all"]
    for line in lines:
        name = only_name(line).name
        if name in names:
            raise ModelFileError(f"'{name}' is already the name of a group", line.at, "Choose another.")
        names.append(name)
    groups = tuple(
        Definition(only_name(line).name, resolver.within(dimension).resolve(line.values[0])) for line in lines
    )
    return WelfareBlock(values[0].name, tuple(name.name for name in goods), groups, dimension, blocks[0].at)
