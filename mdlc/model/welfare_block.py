"""Reading the `welfare` block."""

from collections.abc import Sequence

from mdlc.errors import ModelFileError
from mdlc.model.clauses import clauses, only_name
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Definition, WelfareBlock
from mdlc.syntax import tree


def read_welfare(blocks: Sequence[tree.Block], resolver: Resolver) -> WelfareBlock:
    table = resolver.table
    values = [name for line in clauses(blocks, "value") for name in line.names]
    goods = [name for line in clauses(blocks, "consumption") for name in line.names]
    if len(values) != 1 or not goods:
        raise ModelFileError("welfare needs one value, and consumption", blocks[0].at, "Write: value V; consumption c;")
    dimensions = {table.require(name.name, name.at, "variable").dimension for name in values + goods}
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
