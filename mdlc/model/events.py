"""Reading an expression that the user gives beside a file, such as the definition of a crisis."""

from collections.abc import Collection, Sequence
from pathlib import Path

from mdlc.errors import ModelFileError, UsageError
from mdlc.model.grid_model import require_known_today, taking_means
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Structure
from mdlc.model.symbols import Findings, SymbolTable
from mdlc.syntax import tree
from mdlc.syntax.lexer import Word, next_word
from mdlc.syntax.macros.expand import expand
from mdlc.syntax.parser import parse_words
from mdlc.syntax.tree import Expr


def read_event(text: str, structure: Structure, states: Sequence[str], constraints: Collection[str]) -> Expr:
    """The name of one of the `constraints` stands for 1 where that binds. A mistake is one of the call."""
    source = expand(Path("the event"), None, f"{text.strip().rstrip(';')};")
    words = [next_word(source, 0)]
    while words[-1].type not in ("_SEMICOLON", "EOF"):
        words.append(next_word(source, words[-1].end))
    table = SymbolTable([], Findings())
    at, table.symbols = words[0].at, dict(structure.symbols)
    resolver = Resolver(table)
    resolver.is_on_grids = True
    try:
        if next_word(source, words[-1].end).type != "EOF":
            raise ModelFileError("an event is one expression", words[-1].at, "Multiply two conditions for 'and'.")
        (line,) = parse_words([Word("KEYWORD", "", at), *words], "objective").items
        assert isinstance(line, tree.Clause)
        with taking_means(resolver, constraints, at):
            event = resolver.resolve(line.values[0])
        table.findings.stop_on_errors()
        require_known_today(event, states)
    except ModelFileError as error:
        raise UsageError.of(error.diagnostics) from None
    return event
