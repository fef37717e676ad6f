"""The lines of a block that start with a keyword."""

from collections.abc import Sequence

from mdlc.errors import ModelFileError
from mdlc.syntax import tree
from mdlc.syntax.tree import Clause, Name


def clauses(blocks: Sequence[tree.Block], kind: str) -> list[Clause]:
    """The lines of these blocks that start with the keyword `kind`."""
    return [item for block in blocks for item in block.items if isinstance(item, Clause) and item.kind == kind]


def only_name(line: Clause) -> Name:
    if len(line.names) != 1:
        raise ModelFileError(f"'{line.kind}' takes one name", line.at)
    return line.names[0]
