"""Turning the place where the parser stopped into the mistake that the author made."""

import re
import unicodedata

from mdlc.errors import EXPECTATION_HINT, ModelFileError
from mdlc.syntax.lexer import Word, starts_line

_OPERAND_STARTS = ("NAME", "NUMBER", "_OPEN", "EXPECTATION")
_OPERAND_ENDS = ("NAME", "NUMBER", "_CLOSE")
_CLOSERS = {"_CLOSE", "_CLOSE_LIST"}
_FUNCTIONS = ("exp", "log", "ln", "sqrt", "abs")
_PASTED = {
    **dict.fromkeys("−–—‐‑﹣－", "-"),
    **dict.fromkeys("‘’′´`“”„", "'"),
    **dict.fromkeys("×·∗⋅∙＊", "*"),
    "÷": "/",
    "∕": "/",
    "ˆ": "^",
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
    "；": ";",
    "，": ",",
    "（": "(",
    "）": ")",
    "＝": "=",
}
_FOREIGN_SYNTAX = {
    ".": "Operators such as .* and .^ are MATLAB's, and so is '...'. Write * or ^; a statement may run over lines.",
    "~": "Write != for 'is not equal to'.",
    "&": "A comparison is worth 0 or 1, so multiply two of them for 'and'.",
    "{": "Group with ( and ). A lead or lag is written x(+1) or x(-1).",
    "@": "A macro directive must start its own line, with @#.",
    "'": "The quote is never closed. Add the second one.",
    '"': "The quote is never closed. Add the second one.",
    "$": "The LaTeX name is never closed. Add the second $.",
}
_FORMS = {
    "declaration": "A declaration reads: var c $C$ (long_name='Consumption') k;",
    "command": "A command reads: name(option, option=value) variable variable;",
    "assignment": "The line should read: name = expression;",
    "model_line": "An equation reads: [name='label'] expression = expression;",
    "shocks_line": "A shock reads: var e; stderr 0.01;   or   var e; periods 1:4; values 0.01;",
    "calibration_line": "A target reads: parameter: expression = expression;",
    "long_run_line": "A line of long_run reads: Q = 1;",
    "portfolio_line": "Its lines read: returns r1, r2;  investor home = c^(-sigma), holdings = (b);  bounds 0 <= b;",
    "welfare_line": "Its lines read: value V;  consumption c;  group savers = (a(-1) > 0);",
    "grid_line": "A grid reads: a = log_grid(min=0, max=200, n=500);",
    "bellman_line": "Its lines read: maximize log(c);  c = y - k;  k <= limit;",
}
_SPELLING = {
    "_SEMICOLON": "';'", "_EQUALS": "'='", "_CLOSE": "')'", "_OPEN": "'('", "_COMMA": "','", "_COLON": "':'",
    "_CLOSE_LIST": "']'", "NAME": "a name", "NUMBER": "a number",
}  # fmt: skip


def explain(words: list[Word], index: int, expected: set[str], start: str) -> ModelFileError:
    """The error for `words`, of which the parser refused the one at `index`."""
    word = words[index]
    if word.type in ("STRAY", "OPEN_COMMENT"):
        return stray(word)
    if word.type == "_OPEN_LIST" and not index and start == "assignment":
        message = "this line takes its values from a MATLAB function, which mdlc cannot run"
        return ModelFileError(message, word.at, "Give each name a line of its own: name = expression;")
    found = (_habit(words, index, start) or _after(words, index, expected, start)) if index else None
    if found:
        return found
    # An LALR state also lists the closers that fit in other contexts.
    inside = "".join(bracket.text for bracket in _open_brackets(words[:index])[-1:])
    expected = expected - {"(": {"_CLOSE_LIST", "_SEMICOLON"}, "[": {"_CLOSE", "_SEMICOLON"}}.get(inside, _CLOSERS)
    wanted = " or ".join(text for kind, text in _SPELLING.items() if kind in expected and "TIMES" not in expected)
    message = f"unexpected '{word.text}'" if word.text else "unexpected end of the file"
    return ModelFileError(message + (f"; expected {wanted}" if wanted else ""), word.at, _FORMS.get(start, ""))


def stray(word: Word) -> ModelFileError:
    if word.type == "OPEN_COMMENT":
        return ModelFileError("this comment is never closed", word.at, "Add the missing '*/'.")
    if word.text.isascii():
        return ModelFileError(f"unexpected character {word.text!r}", word.at, _FOREIGN_SYNTAX.get(word.text, ""))
    message = f"unexpected character '{word.text}' ({unicodedata.name(word.text, 'unnamed').lower()})"
    if word.text in _PASTED:
        hint = f"It was probably pasted from a PDF or a word processor. Type {_PASTED[word.text]} in its place."
        return ModelFileError(message, word.at, hint)
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(word.text, ""))
    spelt = greek and (greek[2].lower() if greek[1] == "SMALL" else greek[2].title()).replace("amda", "ambda")
    fix = f"Write {spelt}." if spelt else "Spell it out."
    return ModelFileError(message, word.at, f"Names use ASCII letters, digits and _. {fix}")


def missing_semicolon(last: Word) -> ModelFileError:
    hint = "Add ';' here."
    if last.type == "NUMBER" and last.at.source.text.startswith("%", last.end):
        hint += f" '%' starts a comment; for a percentage write {last.text}/100."
    return ModelFileError("missing ';' at the end of this statement", last.at.moved(len(last.text)), hint)


def _habit(words: list[Word], index: int, start: str) -> ModelFileError | None:
    """A spelling that is right on paper or in another language."""
    word, previous, following = words[index], words[index - 1], words[min(index + 1, len(words) - 1)]
    opened = _open_brackets(words[:index])
    if previous.type == "NUMBER" and word.at.offset == previous.end:
        if word.type == "_COMMA" and following.type == "NUMBER" and following.at.offset == word.end:
            hint = f"The decimal mark is a point: {previous.text}.{following.text}. Thousands are not separated."
            return ModelFileError("a number has no comma", word.at, hint)
        if word.type == "NUMBER":
            return ModelFileError(f"'{previous.text}{word.text}' is not a number", previous.at, "Remove one point.")
    if start == "declaration" and word.type == "NUMBER" and following.type == "NAME" and not opened:
        return ModelFileError("a name cannot start with a digit", word.at, "Start it with a letter.")
    if index == 1 and word.text == "==" and start == "assignment":
        return ModelFileError("'==' compares, and assigns nothing", word.at, "Write one '='.")
    if index == 1 and word.type == "_EQUALS" and previous.type != "NAME" and previous.text.isalpha():
        return ModelFileError(f"'{previous.text}' takes no '='", word.at, f"Remove it. {_FORMS.get(start, '')}")
    if index == 2 and words[0].type in ("VAR", "CORR") and word.type == "NAME" and not starts_line(word):
        return ModelFileError(f"missing ',' or ';' before '{word.text}'", word.at, _FORMS[start])
    if words[0].type == "_HASH" and index <= 2:
        hint = "A local reads: # name = expression;   A comment starts with // or %."
        return ModelFileError("'#' defines a local, and this line does not", words[0].at, hint)
    if previous.type == "_CLOSE_LIST" and word.type == "_SEMICOLON" and start == "model_line":
        return ModelFileError("a tag belongs to the equation that follows it", word.at, "Remove this ';'.")
    if previous.type == "NAME" and word.type in ("NAME", "NUMBER") and not starts_line(word):
        if previous.text in _FUNCTIONS:
            return ModelFileError(f"'{previous.text}' needs parentheses", previous.at, f"Write {previous.text}(...).")
        if index == 1 and previous.text.lower() in ("maximise", "minimize", "minimise"):
            hint = "Write maximize, and give a cost a minus sign."
            return ModelFileError(f"'{previous.text}' is no keyword", previous.at, hint)
        if previous.text in ("E_t", "Et"):
            return ModelFileError(f"'{previous.text}' is not an operator", previous.at, EXPECTATION_HINT)
    # Among options and tags, an operator cannot be what is missing.
    in_options = len(opened) == 1 and (start in ("command", "declaration") or opened[0] is words[0])
    if in_options and opened[0].text + start != "(model_line" and previous.type in ("NAME", "NUMBER", "STRING"):
        closer = "_CLOSE" if opened[0].text == "(" else "_CLOSE_LIST"
        if opened[0].text == "[" and not any(later.type == closer for later in words[index:]):
            return ModelFileError("this '[' is never closed", opened[0].at, "Add the missing ']'.")
        if word.type == "NAME" and following.type in ("_EQUALS", "_COMMA", closer):
            return ModelFileError(f"missing ',' before '{word.text}'", word.at, "Commas separate options.")
    return None


def _after(words: list[Word], index: int, expected: set[str], start: str) -> ModelFileError | None:
    word, previous = words[index], words[index - 1]
    opened = _open_brackets(words[:index])
    complete = previous.type in (*_OPERAND_ENDS, "LATEX", "KEYWORD") and not opened
    if word.type == "_CLOSE" and not opened:
        return ModelFileError("this ')' closes nothing", word.at, "Remove it, or add the missing '(' before it.")
    ends = word.type in ("_SEMICOLON", "EOF", "BOUNDARY") or (word.type == "_EQUALS" and start != "command")
    if opened and ends and previous.type in (*_OPERAND_ENDS, "STRING"):
        closer = ")" if opened[-1].text == "(" else "]"
        return ModelFileError(
            f"this '{opened[-1].text}' is never closed", opened[-1].at, f"Add the missing '{closer}'."
        )
    if complete and (word.type in ("EOF", "BOUNDARY") or (starts_line(word) and "_SEMICOLON" in expected)):
        continues = word.type in _OPERAND_STARTS and not any(w.type == "_EQUALS" for w in words[index:])
        if not (continues and start == "model_line"):
            return missing_semicolon(previous)
    if word.type == "_EQUALS" and complete:
        first = next((i for i in range(index - 1, 0, -1) if starts_line(words[i])), None)
        if first is not None:
            return missing_semicolon(words[first - 1])
        if previous.type == "NAME" and start in ("declaration", "command"):
            return None
        return ModelFileError(
            "a statement has only one '='", word.at, "Is a ';' missing before it? To compare, use ==."
        )
    if word.type in _OPERAND_STARTS and previous.type in _OPERAND_ENDS and "TIMES" in expected:
        if word.type == "NAME" and words[index + 1].type == "_EQUALS" and any(w.text == "=" for w in words[:index]):
            return missing_semicolon(previous)
        hint = f"Multiplication is never implied. Put '*' between '{previous.text}' and '{word.text}'."
        return ModelFileError(f"missing '*' or another operator before '{word.text}'", word.at, hint)
    if word.type == "_POWER" and previous.type in _OPERAND_ENDS:
        return ModelFileError("a^b^c is ambiguous", word.at, "Write (a^b)^c or a^(b^c).")
    if word.type == "TIMES" and previous.type == "TIMES":
        return ModelFileError("'**' is not an operator", previous.at, "Write ^ for a power.")
    if word.type == "_OPEN_LIST" and start == "model_line":
        return ModelFileError("unexpected '['", word.at, "Group with ( and ). A lead or lag is x(+1) or x(-1).")
    if previous.type in ("PLUS", "MINUS", "TIMES", "DIVIDE", "_POWER", "_EQUALS"):
        return ModelFileError(f"a value is missing after '{previous.text}'", previous.at, _FORMS.get(start, ""))
    return None


def _open_brackets(words: list[Word]) -> list[Word]:
    opened = []
    for word in words:
        if word.type in ("_OPEN", "_OPEN_LIST"):
            opened.append(word)
        elif word.type in ("_CLOSE", "_CLOSE_LIST") and opened:
            opened.pop()
    return opened
