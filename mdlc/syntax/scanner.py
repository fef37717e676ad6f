"""Cutting a file into statements.

As in Dynare, a statement starts with a keyword or a declared name and runs to its semicolon. Any other line is MATLAB.
"""

import re
from collections.abc import Iterator

from mdlc import limits
from mdlc.errors import ModelFileError, nearest
from mdlc.syntax import keywords, mistakes, tree
from mdlc.syntax.lexer import Word, next_word, starts_line
from mdlc.syntax.matlab import lines
from mdlc.syntax.matlab.statements import BLOCK_COMMENT, OPENERS, nested
from mdlc.syntax.parser import parse_words, require_within_limits
from mdlc.syntax.source import Position, Source

_OPTION = re.compile(r"\s*\w+\s*=[^=]")  # where MATLAB would have an index
_BLOCK_END = re.compile(r"(?i)//[^\n]*|%[^\n]*|/\*(?s:.*?)(?:\*/|\Z)|(?P<end>\bend\s*;)")
_VERBATIM_END = re.compile(r"(?im)^[^\S\n]*end\s*;")
_ENDS_VERBATIM = re.compile(r"(?i)end\s*;")
_ONLY_SHOWS = re.compile(r"[ \t]*(;|\n|%|//|\Z)")  # after a name that stands alone, to show its value
# Inside a block, these can only mean that its `end;` is missing.
_OPENERS = (keywords.KEYWORDS - keywords.UNRESERVED) - {"var", "periods", "check", "forecast", "simul", "resid"}
_COMMON = sorted(
    (keywords.DECLARATIONS - {"varobs"})
    | (keywords.BLOCKS.keys() - keywords.DEFERRED)
    | {"stoch_simul", "steady", "perfect_foresight_setup", "perfect_foresight_solver"}
)
_SYNONYMS = {
    "variable": "var", "variables": "var", "endogenous": "var", "varendo": "var", "exogenous": "varexo",
    "param": "parameters", "params": "parameters",
}  # fmt: skip


def scan(source: Source) -> tree.ModelFile:
    with limits.deep_recursion():
        statements = list(nested(list(_Scanner(source).statements())))
    if source.failure:
        # Whatever was cut short is the macro's fault, not a second mistake.
        while statements and isinstance(statements[-1], tree.Broken):
            statements.pop()
        statements.append(tree.Broken(source.failure, Position(source, len(source.text))))
    return tree.ModelFile(source, tuple(statements))


class _Scanner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.offset = 0
        self.declared: set[str] = set()
        self.mistakes = 0

    def statements(self) -> Iterator[tree.Statement | lines.Piece]:
        while (head := next_word(self.source, self.offset)).type != "EOF" and self.mistakes < limits.ERRORS_SHOWN:
            try:
                yield from self._statement(head)
            except ModelFileError as error:
                if self.offset <= head.at.offset:
                    self._skip_past("\n", head.at.offset)
                yield self._broken(error, head)

    def _skip_past(self, character: str, start: int) -> None:
        self.offset = self.source.text.find(character, start) + 1 or len(self.source.text)

    def _broken(self, error: ModelFileError, head: Word) -> tree.Broken:
        self.mistakes += 1
        is_line = (
            head.text in self.declared or head.text in ("[", "(") or head.type in ("NUMBER", "VAR", "STDERR", "STRAY")
        )
        return tree.Broken(error.diagnostics, head.at, declares=not is_line)

    def _statement(self, head: Word) -> Iterator[tree.Statement | lines.Piece]:
        if head.type == "_SEMICOLON":
            self.offset = head.end
            return
        if head.type == "OPEN_COMMENT":
            self.offset = len(self.source.text)
            raise mistakes.stray(head)
        following = next_word(self.source, head.end)
        word = head.text.lower()
        if self.source.text.startswith("*/", head.at.offset):
            self.offset = head.end + 1
            hint = "Comments do not nest: the first '*/' above ends them all. Remove one, or add the missing '/*'."
            raise ModelFileError("this '*/' closes no comment", head.at, hint)
        if head.type == "STRAY" and head.text.isalpha() and following.type == "_EQUALS":
            raise mistakes.stray(head)
        if word == "sigma_e" and following.type == "_EQUALS" and head.text not in self.declared:
            statement, self.offset = lines.read_covariance(head.at, following.end)
            yield statement
        elif self._is_keyword(head, following):
            yield from self._keyword_statement(head._replace(type="KEYWORD"), word)
        elif head.text in self.declared and (
            following.type == "_EQUALS" or not _ONLY_SHOWS.match(self.source.text, head.end)
        ):
            yield parse_words(self._words(head), "assignment")
        else:
            self._reject_misspelt_keyword(head, following)
            statements, self.offset = lines.read_line(head.at)
            yield from statements

    def _is_keyword(self, head: Word, following: Word) -> bool:
        word = head.text.lower()
        if head.type != "NAME" or word not in keywords.KEYWORDS or (following.type == "_EQUALS" and word != "periods"):
            return False
        if word == "long_run" and (head.text in self.declared or self._is_assigned(head.text)):
            return False  # a name of the file's own, or a line that shows it
        if word in keywords.UNRESERVED:
            has_options = word in ("discretization", "bellman") or _OPTION.match(self.source.text, following.end)
            opens = following.type == "_SEMICOLON" or (following.type == "_OPEN" and bool(has_options))
            return opens or self._lacks_semicolon(head, following)
        return head.text not in self.declared or following.type != "_EQUALS"

    def _lacks_semicolon(self, head: Word, following: Word) -> bool:
        if head.text in self.declared or not starts_line(following):
            return False
        first_words = keywords.BLOCKS[head.text.lower()][1]
        return following.text.lower() in first_words or next_word(self.source, following.end).type == "_COLON"

    def _reject_misspelt_keyword(self, head: Word, following: Word) -> None:
        if head.type != "NAME" or len(head.text) < 4 or following.type not in ("NAME", "_SEMICOLON", "_OPEN"):
            return
        near = self._meant_keyword(head.text.lower(), following)
        if near and not self._is_assigned(head.text):
            words = self._words(head)
            if near in keywords.BLOCKS:
                self._skip_block()
            elif near in keywords.DECLARATIONS:
                self.declared.update(word.text for word in words[1:] if word.type == "NAME")
            raise ModelFileError(f"unknown statement '{head.text}'", head.at, f"Did you mean '{near}'?")

    def _meant_keyword(self, typed: str, following: Word) -> str | None:
        if typed in _SYNONYMS and following.type == "NAME":
            return _SYNONYMS[typed]
        if following.type == "_OPEN" and typed.startswith(("stoch", "perfect")):
            option = next_word(self.source, following.end)
            if option.text in ("order", "irf", "periods") and next_word(self.source, option.end).type == "_EQUALS":
                return nearest(typed, _COMMON)
        return nearest(typed, close) if (close := [word for word in _COMMON if _one_slip_apart(typed, word)]) else None

    def _is_assigned(self, name: str) -> bool:
        return re.search(rf"\b{re.escape(name)}\s*=[^=]", self.source.text) is not None

    def _keyword_statement(self, head: Word, word: str) -> Iterator[tree.Statement | lines.Piece]:
        if word == "verbatim":
            yield from self._verbatim(head)
        elif word in keywords.UNSUPPORTED_BLOCKS or word in keywords.UNSUPPORTED_COMMANDS:
            self._words(head)
            if word in keywords.UNSUPPORTED_BLOCKS and not self._skip_block():
                raise _unclosed(head)
            names = re.findall(r"[A-Za-z_]\w*", self.source.text[head.end : self.offset])
            yield tree.Unsupported(word, tuple(dict.fromkeys(names)), head.at)
        elif word in keywords.DECLARATIONS:
            words = self._words(head)
            self.declared.update(word.text for word in words[1:] if word.type == "NAME")
            yield parse_words(words, "declaration")
        elif word in keywords.DEFERRED:
            yield self._deferring_mistakes(head, word)
        elif word == "planner_objective":
            yield parse_words(self._words(head), "objective")
        elif word in keywords.PLANNERS:
            words = [
                own._replace(type="DISCOUNT") if own.text.lower() == "planner_discount" else own
                for own in self._words(head)
            ]
            yield parse_words(words, "command")
        elif word in keywords.BLOCKS:
            yield from self._block(head, word)
        else:
            yield parse_words(self._command_words(head), "periods" if word == "periods" else "command")

    def _deferring_mistakes(self, head: Word, word: str) -> tree.Statement:
        earlier = self.mistakes
        if word in keywords.BLOCKS:
            found = list(self._block(head, word))
            errors = tuple(error for part in found if isinstance(part, tree.Broken) for error in part.diagnostics)
        else:
            try:
                return parse_words(self._words(head), "command")
            except ModelFileError as error:
                errors = error.diagnostics
        self.mistakes = earlier
        names = re.findall(r"[A-Za-z_]\w*", self.source.text[head.end : self.offset])
        return tree.Unsupported(word, tuple(dict.fromkeys(names)), head.at, errors) if errors else found[-1]

    def _command_words(self, head: Word) -> list[Word]:
        following = next_word(self.source, head.end)
        if head.text.lower().endswith(("_table", "_definitions", "_files")) and following.type != "_SEMICOLON":
            self.offset = head.end  # these three are MATLAB functions in Dynare, and need no semicolon
            return [head, Word("_SEMICOLON", ";", head.at)]
        return self._words(head)

    def _verbatim(self, head: Word) -> Iterator[lines.Piece]:
        """It ends at an `end;` that starts a line, or that closes nothing."""
        self._words(head)
        text, depth = self.source.text, 0
        last = end.start() if (end := _VERBATIM_END.search(text, self.offset)) else len(text)
        comments = list(BLOCK_COMMENT.finditer(text, self.offset, last))[::-1]
        while (word := next_word(self.source, self.offset)).at.offset < last:
            if comments and comments[-1].start() < word.at.offset:
                self.offset = max(self.offset, comments.pop().end())
                continue
            pieces, self.offset = lines.read_line(word.at)
            for piece in pieces:
                if isinstance(piece, lines.Mark):
                    depth += (piece.word in OPENERS) - (piece.word in lines.CLOSERS)
                    if depth < 0 and (closer := _ENDS_VERBATIM.match(text, piece.at.offset)):
                        self.offset = closer.end()
                        return
                yield piece
        if end is None:
            raise _unclosed(head)
        self.offset = max(self.offset, end.end())

    def _block(self, head: Word, kind: str) -> Iterator[tree.Statement]:
        rule, first_words = keywords.BLOCKS[kind]
        options: tree.Options = {}
        try:
            words = self._block_head(head)
            has_expressions = kind == "bellman" or (kind == "discretization" and "prefer" in (w.text for w in words))
            options = parse_words(words, "bellman" if has_expressions else "command").options
        except ModelFileError as error:
            yield self._broken(error, head)
        if kind == "shocks" and "learnt_in" in options:
            first_words += ("add", "multiply")
        items: list[tree.Item] = []
        while (first := next_word(self.source, self.offset)).text.lower() != "end":
            if first.type == "_SEMICOLON":
                self.offset = first.end
            elif first.type == "EOF" or self._opens_statement(first):
                raise _unclosed(head, first)
            elif self.mistakes >= limits.ERRORS_SHOWN:
                return
            else:
                is_assigned = kind == "bellman" and next_word(self.source, first.end).type == "_EQUALS"
                if first.text.lower() in first_words and not is_assigned:
                    first = first._replace(type=first.text.upper())
                try:
                    found = self._item(first, rule, first_words)
                    items += found if isinstance(found, list) else [found]
                except ModelFileError as error:
                    yield self._broken(error, first)
        closer = next_word(self.source, first.end)
        self.offset = closer.end if closer.type == "_SEMICOLON" else first.end
        if closer.type != "_SEMICOLON":
            raise mistakes.missing_semicolon(first)
        yield tree.Block(kind, options, tuple(items), head.at)

    def _block_head(self, head: Word) -> list[Word]:
        words = self._words(head)
        after = next((i + 1 for i, word in enumerate(words) if word.type == "_CLOSE"), 1) if words[1].text == "(" else 1
        if words[after].type != "_SEMICOLON" and (after > 1 or words[1].text != "(") and head.text.lower() != "bellman":
            self.offset = words[after - 1].end
            raise mistakes.missing_semicolon(words[after - 1])
        return words

    def _item(self, first: Word, rule: str, first_words: tuple[str, ...]) -> tree.Item | list[tree.Item]:
        words = self._words(first, in_block=True)
        if rule == "model_line" and first.text.lower() in keywords.DECLARATIONS and words[1].type == "NAME":
            hint = "Move it above the block, or add the missing 'end;' before it."
            raise ModelFileError("a declaration cannot stand inside a model block", first.at, hint)
        for i, word in enumerate(words[1:], 1):
            if word.type == "_PIPE":
                self.declared.add(words[i - 1].text)
            elif word.type == "STRING" and i > 1 and words[i - 2].text == "parameter":
                self.declared.add(word.text[1:-1])
            elif first_words and word.text.lower() in first_words and word.text not in self.declared:
                self.offset = word.at.offset
                raise mistakes.missing_semicolon(words[i - 1])
        return parse_words(words, rule)

    def _opens_statement(self, word: Word) -> bool:
        if word.type != "NAME" or word.text in self.declared:
            return False
        lower = word.text.lower()
        if lower not in keywords.KEYWORDS:
            return False
        following = next_word(self.source, word.end)
        return (lower in _OPENERS and following.type != "_EQUALS") or following.type == "_SEMICOLON"

    def _words(self, first: Word, in_block: bool = False) -> list[Word]:
        """The words up to the semicolon, or up to a word that must belong to the next statement."""
        words = [first]
        source, checkpoint = self.source, 4 * limits.NESTING
        while (word := words[-1]).type not in ("_SEMICOLON", "EOF", "OPEN_COMMENT"):
            word = next_word(source, word.end)
            if word.type == "NAME" and self._is_boundary(word, words, in_block):
                self.offset = word.at.offset
                return [*words, word._replace(type="BOUNDARY")]
            words.append(word)
            if len(words) > checkpoint:  # a statement past a limit is refused before all of it is read
                self._skip_past(";", word.at.offset)
                require_within_limits(words)
                checkpoint = min(4 * checkpoint, limits.STATEMENT_TOKENS)
        self.offset = word.end if word.type == "_SEMICOLON" else len(source.text)
        return words if len(words) > 1 else [first, first]

    def _is_boundary(self, word: Word, before: list[Word], in_block: bool) -> bool:
        lower = word.text.lower()
        if in_block:
            return lower == "end"
        if lower not in keywords.KEYWORDS or word.text in self.declared or before[-1].text in ("(", ",", "="):
            return False
        return lower not in keywords.UNRESERVED and (lower in _OPENERS or lower == "var") and starts_line(word)

    def _skip_block(self) -> bool:
        ends = (match.end() for match in _BLOCK_END.finditer(self.source.text, self.offset) if match["end"])
        end = next(ends, None)
        self.offset = end or len(self.source.text)
        return end is not None


def _unclosed(head: Word, before: Word | None = None) -> ModelFileError:
    where = f"before line {before.at.line}" if before and before.type != "EOF" else "after its last line"
    return ModelFileError(f"this '{head.text}' block is never closed", head.at, f"Add the missing 'end;' {where}.")


def _one_slip_apart(typed: str, meant: str) -> bool:
    """Whether one letter was dropped, added or changed, or two neighbours were swapped."""
    start = next((i for i, (a, b) in enumerate(zip(typed, meant)) if a != b), min(len(typed), len(meant)))
    a, b = typed[start:], meant[start:]
    return a[1:] == b or a == b[1:] or a[1:] == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
