"""From a file's expanded text to its checked model, through the cache."""

from dataclasses import replace

from mdlc import cache, limits
from mdlc.matlab.neighbours import Neighbours
from mdlc.model.structure import Structure
from mdlc.syntax.source import Source


def read_structure(source: Source, stop_at: tuple[str, ...], neighbours: Neighbours) -> Structure:
    """The model as it stands at the first of the commands `stop_at`."""

    def build() -> Structure:
        from mdlc.model.build import build_structure
        from mdlc.syntax.scanner import scan

        return build_structure(scan(source), stop_at)

    key = repr((stop_at, source.path, source.text, source.origins, source.messages, source.failure, source.is_strict))
    with limits.deep_recursion():
        structure = replace(cache.remembered("models", key, build), neighbours=neighbours)
    for op in structure.externals:
        from mdlc.matlab.external import ExternalFunction

        op.function = ExternalFunction(op, neighbours)
    return structure
