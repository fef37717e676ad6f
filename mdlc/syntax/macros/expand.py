"""Expanding `@#` directives and `@{...}`, while remembering where each line came from."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from mdlc import limits
from mdlc.errors import Diagnostic, Location, ModelFileError, UsageError, caution, listing, nearest
from mdlc.syntax.decoding import TooLarge, read_text, too_large
from mdlc.syntax.macros.parser import Loop, MacroParser, Node
from mdlc.syntax.macros.scope import Function, Scope
from mdlc.syntax.macros.values import FLAG, Value, abridged, show, truth
from mdlc.syntax.source import Origin, Source, Splice
from mdlc.syntax.tokens import PastLimit, Unreadable

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)", re.DOTALL)
_SUBSTITUTION = re.compile(r"""@\{((?:"[^"]*"|[^}"])*+)(\}?)""")
_CONTINUED = re.compile(r"\\\\\s*(//.*)?$")
_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|\$[^$]*\$|[^'"$/%]|/(?!/))*+(?=//|%)""")
_FIRST_LINE_OPTIONS = re.compile(r"\s*//\s*--\+\s*options:(.*?)\+--")
_FIRST_LINE_OPTION = re.compile(r"""(?<![^\s,])-(?:D(\w+)(?:=((?:"[^"]*"|\[[^\]]*\]|[^\s,])+))?|I([^\s,]+))""")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_DIRECTIVES = (*_CLOSERS, "elseif", "else", "endif", "endfor", "define", "include", "includepath", "echo", "error")
_MOST_CONTEXT = 5  # includes and loops that a message traces beyond the innermost include

# What each action costs, in the steps of `limits.MACRO_STEPS`. Evaluating one node costs 1.
_LINE_STEPS = 2
_MESSAGE_STEPS = 20
_CHARACTERS_PER_STEP = 10  # of a message
_INCLUDE_STEPS = 200


class _Line(NamedTuple):
    number: int
    text: str
    directive: str | None
    rest: str  # what follows the directive's name, with its continuation lines


class _File(NamedTuple):
    path: Path
    lines: list[_Line]
    successor: dict[int, int]  # from a directive that opens a branch or a loop to the one that ends it


def expand(
    path: Path, defines: Mapping[str, object] | None = None, text: str | None = None, search: Sequence[Path] = ()
) -> Source:
    """Expand the file at `path`, or `text` as if it were that file. Includes are looked for in `search` too."""
    expander = _Expander(path, defines or {})
    expander.search += search
    failure: tuple[Diagnostic, ...] = ()
    file = _split(path, read_text(path) if text is None else text)
    try:
        with limits.deep_recursion():
            expander.read_first_line(file)
            expander.run(file, 0, len(file.lines), ())
    except ModelFileError as error:
        failure = error.diagnostics
        if isinstance(error, TooLarge):
            expander.discard_unfinished()
    else:
        expander.require_defines_used()
    return Source(str(path), "\n".join(expander.output), tuple(expander.origins), tuple(expander.messages), failure)


def _split(path: Path, text: str) -> _File:
    """The file's lines, with each directive that opens a branch or a loop matched to the one that ends it."""
    if text.count("\n") > limits.FILE_LINES:
        raise too_large(f"the number of lines of {path.name}", limits.FILE_LINES, Origin(str(path), 1, ""))
    lines: list[_Line] = []
    successor: dict[int, int] = {}
    open_directives: list[tuple[int, str]] = []
    numbered = enumerate(text.split("\n"), 1)
    for number, line in numbered:
        match = _DIRECTIVE.match(line) if "@#" in line else None
        if not match:
            lines.append(_Line(number, line, None, ""))
            continue
        word = match[1].lower()
        pieces = [match[2]]
        while continued := _CONTINUED.search(pieces[-1]):
            pieces[-1] = pieces[-1][: continued.start()]
            _, following = next(numbered, (0, ""))
            pieces.append(following)
        closer = open_directives[-1][1] if open_directives else ""
        if closer and (word == closer or (closer == "endif" and word in ("else", "elseif"))):
            successor[open_directives.pop()[0]] = len(lines)
            if word != closer:
                open_directives.append((len(lines), closer))
        elif word in _CLOSERS:
            open_directives.append((len(lines), _CLOSERS[word]))
        lines.append(_Line(number, line, word, " ".join(pieces)))
    return _File(path, lines, successor)


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Node:
    return MacroParser(text).whole()


@lru_cache(maxsize=256)
def _parsed_loop(text: str) -> Loop:
    parser = MacroParser(text)
    loop = parser.loop()
    parser.finish()
    return loop


class _Expander:
    def __init__(self, path: Path, defines: Mapping[str, object]) -> None:
        self.scope = Scope()
        self.output: list[str] = []
        self.origins: list[Origin] = []
        self.messages: list[Diagnostic] = []
        self.search = [path.parent]
        self.including = [path.resolve()]
        self.files: dict[Path, _File] = {}
        self.characters = 0
        self.depth = 0
        self.given = {name: self._given(name, value) for name, value in defines.items()}
        self.scope.variables.update(self.given)
        self.scope.consulted.clear()

    def _given(self, name: str, value: object) -> Value:
        """The macro value of a -D, which may be text from the shell or a Python value."""
        text = str(value)
        if not text:
            return FLAG
        if isinstance(value, bool):
            text = text.lower()
        elif isinstance(value, list | tuple):
            text = text.replace("'", '"')
        if re.fullmatch(r"[A-Za-z_][\w.]*", text) and text not in ("true", "false"):
            return text  # the shell has usually eaten the quotes
        try:
            with limits.deep_recursion():
                return self.scope.evaluate(_parsed(text))
        except Unreadable as error:
            raise UsageError(f"cannot read -D {name}={text}: {error}") from None

    def read_first_line(self, file: _File) -> None:
        """Dynare takes -D and -I from `// --+ options: ... +--` too. The command line's values come first."""
        line = file.lines[0]
        options = _FIRST_LINE_OPTIONS.match(line.text)
        if not options:
            return
        for name, value, folder in _FIRST_LINE_OPTION.findall(options[1]):
            if folder:
                self.search.append(self.search[0] / folder.strip('"').replace("\\", "/"))
            elif name not in self.given:
                try:
                    self.scope.variables[name] = self._given(name, value or True)
                except UsageError as error:
                    raise ModelFileError(error.reason, Origin(str(file.path), 1, line.text, ())) from None

    def require_defines_used(self) -> None:
        """A misspelt switch would otherwise give the default model without a word."""
        texts = "\n".join(line.text for file in self.files.values() for line in file.lines if "@" in line.text)
        known = self.scope.consulted | (self.scope.variables.keys() - self.given.keys())
        for name in self.given.keys() - self.scope.consulted:
            if not re.search(rf"\b{re.escape(name)}\b", texts):
                near = nearest(name, known)
                hint = f"Its macro variables are {', '.join(sorted(known))}." if known else "--set changes a parameter."
                message = f"the file has no macro variable '{name}'"
                raise UsageError(message, hint=f"Did you mean '{near}'?" if near else hint)

    def discard_unfinished(self) -> None:
        """Drop what a runaway loop or include wrote, which would take far longer to parse than it took to write."""
        while self.origins and (self.origins[-1].context or self.origins[-1].splices):
            del self.origins[-1], self.output[-1]

    def run(self, file: _File, start: int, stop: int, context: tuple[str, ...]) -> None:
        """Expand the lines from `start` up to `stop`. `context` names the loops and includes that led there."""
        self.files[file.path] = file
        path = str(file.path)
        index = start
        self.depth += 1
        while index < stop:
            line = file.lines[index]
            origin = Origin(path, line.number, line.text, context)
            try:
                if self.depth > limits.NESTING:
                    raise PastLimit(f"the nesting of macro directives is past the limit of {limits.NESTING:,}")
                if line.directive is None:
                    self._emit(origin)
                elif line.directive in _CLOSERS:
                    index = self._compound(file, index, origin)
                else:
                    self._simple(file, line, origin)
            except Unreadable as error:
                raise _located(error, line, origin) from None
            index += 1
        self.depth -= 1

    def _emit(self, origin: Origin) -> None:
        text = origin.text
        if "@{" in text:
            text, origin = self._substitute(origin)
        if origin.context:
            self.scope.spend(_LINE_STEPS)
        self.characters += len(text) + 1
        if self.characters > limits.MACRO_OUTPUT:
            raise PastLimit(f"the expanded file is past the limit of {limits.MACRO_OUTPUT:,} characters")
        self.output.append(text)
        self.origins.append(origin)

    def _substitute(self, origin: Origin) -> tuple[str, Origin]:
        """The line with each `@{...}` replaced. One that fails inside a comment is left as it is."""
        pieces = []
        splices = []
        done = 0  # characters of the original that are dealt with
        length = 0  # characters written for them
        comment = _COMMENT.match(origin.text)
        for match in _SUBSTITUTION.finditer(origin.text):
            try:
                if not match[2]:
                    raise Unreadable("'@{' is never closed\nAdd the missing '}'.")
                value = show(self.scope.evaluate(_parsed(match[1])))
            except Unreadable as error:
                if comment and comment.end() < match.start():
                    break
                raise _file_error(error, origin.locate(match.start())) from None
            pieces += [origin.text[done : match.start()], value]
            length += match.start() - done + len(value)
            splices.append(Splice(length - len(value), length, *match.span()))
            done = match.end()
            if length > limits.MACRO_OUTPUT:
                break
        return "".join(pieces) + origin.text[done:], origin._replace(splices=tuple(splices))

    def _compound(self, file: _File, index: int, origin: Origin) -> int:
        """Run a loop or a conditional, and return the index of the line that closes it."""
        branches = list(self._branches(file, index))
        line = file.lines[index]
        _, end = branches[-1]
        if line.directive == "for":
            for bound in self.scope.iterate(_parsed_loop(line.rest)):
                self.scope.variables.update(bound)
                values = ", ".join(f"{name} = {abridged(value)}" for name, value in bound.items())
                self.run(file, index + 1, end, (f"in the loop on line {line.number}, with {values}", *origin.context))
            return end
        for head, tail in branches:
            line = file.lines[head]
            try:
                holds = self._holds(line)
            except Unreadable as error:
                raise _located(error, line, origin._replace(line=line.number, text=line.text)) from None
            if holds:
                self.run(file, head + 1, tail, origin.context)
                break
        return end

    def _branches(self, file: _File, index: int) -> Iterator[tuple[int, int]]:
        """The index of the line that opens each branch, and of the line that ends it."""
        opener = file.lines[index].directive or ""
        while file.lines[index].directive != _CLOSERS[opener]:
            self.scope.spend()
            if index not in file.successor:
                raise Unreadable(f"@#{opener} is never closed\nAdd @#{_CLOSERS[opener]} where it should end.")
            following = file.lines[file.successor[index]]
            if file.lines[index].directive == "else" and following.directive != "endif":
                raise Unreadable(f"@#{following.directive} on line {following.number} comes after the @#else")
            yield index, file.successor[index]
            index = file.successor[index]

    def _holds(self, line: _Line) -> bool:
        if line.directive == "else":
            MacroParser(line.rest).finish()
            return True
        if line.directive in ("if", "elseif"):
            return truth(self.scope.evaluate(_parsed(line.rest)))
        name = _parsed(line.rest)
        if name.op != "name":
            raise Unreadable(f"@#{line.directive} takes one name")
        return self.scope.defined(name.label) == (line.directive == "ifdef")

    def _simple(self, file: _File, line: _Line, origin: Origin) -> None:
        self.scope.spend(_LINE_STEPS)
        match line.directive:
            case "define":
                self._define(line.rest, origin)
            case "include":
                self._include(file, self._string(line), origin)
            case "includepath":
                self.search.append(self.search[0] / self._string(line).replace("\\", "/"))
            case "echo":
                self._tell(self._string(line), origin)
            case "error":
                raise ModelFileError(self._string(line), origin)
            case "echomacrovars":
                wanted = re.findall(r"\w+", line.rest.replace("(save)", "")) or self.scope.variables
                known = self.scope.variables
                self._tell(", ".join(f"{name} = {show(known[name])}" for name in wanted if name in known), origin)
            case "line":
                pass
            case "else" | "elseif" | "endif" | "endfor":
                raise Unreadable(f"@#{line.directive} matches no open @#{'for' if 'for' in line.directive else 'if'}")
            case "":
                raise Unreadable(f"a directive is missing after @#\nThe directives are {listing(_DIRECTIVES, 20)}.")
            case word:
                near = nearest(word or "", _DIRECTIVES)
                raise Unreadable(f"unknown directive @#{word}" + (f"\nDid you mean @#{near}?" if near else ""))

    def _tell(self, message: str, origin: Origin) -> None:
        self.scope.spend(_MESSAGE_STEPS + len(message) / _CHARACTERS_PER_STEP)
        self.messages.append(caution(f"{origin.path}:{origin.line}: {message}", severity="note"))

    def _string(self, line: _Line) -> str:
        return show(self.scope.evaluate(_parsed(line.rest)))

    def _define(self, text: str, origin: Origin) -> None:
        head, equals, body = text.partition("=")
        target = _parsed(head)
        try:
            expression = _parsed(body) if equals else Node("constant", label=FLAG)
        except Unreadable as error:
            error.offset += len(head) + 1
            raise
        if target.op == "call" and all(arg.op == "name" for arg in target.args):
            self.scope.functions[target.label] = Function(tuple(arg.label for arg in target.args), expression)
        elif target.op != "name":
            raise Unreadable("@#define takes a name, or a function such as f(x)")
        else:
            value = self.scope.variables[target.label] = self.scope.evaluate(expression)
            if self.given.get(target.label, value) != value:
                message = f"this line overrides -D {target.label}, as it would in Dynare"
                hint = f"Put it between @#ifndef {target.label} and @#endif to make it a default."
                self.messages.append(caution(message, origin, hint))
                self.given[target.label] = value

    def _include(self, file: _File, name: str, origin: Origin) -> None:
        folders = dict.fromkeys([*self.search, file.path.parent, Path()])
        candidates = (folder / name.replace("\\", "/") for folder in folders)
        path = next((candidate for candidate in candidates if os.path.isfile(candidate)), None)
        if path is None:
            raise Unreadable(f"cannot find the included file '{name}'\nLooked in: {', '.join(map(str, folders))}")
        if self.including.count(path.resolve()) >= 2 and not any(line.directive == "if" for line in file.lines):
            raise Unreadable(f"'{name}' includes itself\nRemove this @#include.")
        if len(self.including) > limits.INCLUDE_DEPTH:
            raise PastLimit(f"the depth of includes is past the limit of {limits.INCLUDE_DEPTH}")
        self.scope.spend(_INCLUDE_STEPS)
        included = self.files.get(path) or _split(path, read_text(path, origin))
        self.including.append(path.resolve())
        context = (f"included from {origin.path}:{origin.line}", *origin.context[:_MOST_CONTEXT])
        self.run(included, 0, len(included.lines), context)
        self.including.pop()


def _located(error: Unreadable, line: _Line, origin: Origin) -> ModelFileError:
    on_this_line = error.offset >= 0 and line.text.endswith(line.rest)
    column = len(line.text) - len(line.rest) + error.offset if on_this_line else -1
    return _file_error(error, origin.locate(column))


def _file_error(error: Unreadable, at: Location) -> ModelFileError:
    kind = TooLarge if isinstance(error, PastLimit) else ModelFileError
    return kind(str(error), at)
