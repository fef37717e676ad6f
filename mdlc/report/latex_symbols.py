"""Deciding whether an author's own LaTeX name can be set as it is.

Only a small grammar passes. Anything else might not compile, or might read and write files.
"""

import re

GREEK = frozenset(
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi varpi rho varrho "
    "sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
    "Omega".split()
)
_SIGNS = GREEK | set(
    "ell ast star prime cdot times circ dagger partial nabla infty varkappa aleph pm mp to perp".split()
)
_WORDS = "log ln exp sum prod rm it bf cal".split()
_FONTS = "mathit mathrm mathbf mathcal mathbb mathsf mathfrak".split()
_ACCENTS = "bar hat tilde dot ddot check breve vec widehat widetilde".split()
_ONE_ARGUMENT = [*_FONTS, *_ACCENTS, "overline", "underline", "boldsymbol", "sqrt"]
_LONGEST = 300  # characters, which also bounds the depth of the recursion

_TOKEN = re.compile(r"\\text(?:rm|it)?\s*\{[A-Za-z0-9 ,.*/()+-]*\}|\\[a-zA-Z]+|\\.|'+\^?|\S")
_CHARACTER = re.compile(r"[A-Za-z0-9*+\-=/<>,.;:!?|()\]]|\\text.*\}")
_ACCENTED = re.compile(rf"\\({'|'.join(_ACCENTS)})(?![a-zA-Z]).*[_^']")


def is_safe(latex: str) -> bool:
    if len(latex) > _LONGEST or not latex.isascii():
        return False
    try:
        _sequence(["", *reversed(_TOKEN.findall(latex))], "")
    except (ValueError, IndexError):
        return False
    return True


def indexable(latex: str) -> str:
    """TeX drops the braces around an accented letter, so a date would be the second index of `{\\tilde p_H}`."""
    return latex + "{}" if _ACCENTED.search(latex) else latex


def _sequence(stack: list[str], closer: str) -> None:
    """Read up to `closer`. The next token is the last of `stack`."""
    scripts: set[str] = set()
    while (token := stack.pop()) != closer:
        if token.startswith(("_", "^", "'")):
            level = token[0].replace("'", "^")
            if level in scripts:
                raise ValueError("a double index")
            scripts.add(level)
            if not token.endswith("'"):
                _argument(stack)
        else:
            _atom(token, stack)
            if token not in (r"\rm", r"\it", r"\bf", r"\cal"):  # a change of font is no new base
                scripts = set()


def _atom(token: str, stack: list[str]) -> None:
    command = token[1:] if token.startswith("\\") else ""
    if command == "left":
        _delimiter(stack.pop())
        _sequence(stack, r"\right")
        _delimiter(stack.pop())
    elif command == "operatorname" and stack[-1] == "{":
        _argument(stack)
    elif command == "frac":
        _argument(stack, fonts=False)
        _argument(stack, fonts=False)
    elif command in _ONE_ARGUMENT:
        _argument(stack, fonts=False)
    elif token not in ("[", "~") and command not in (*_WORDS, *",;:! _{}%&#|"):
        stack.append(token)
        _argument(stack)


def _argument(stack: list[str], fonts: bool = True) -> None:
    token = stack.pop()
    command = token[1:] if token.startswith("\\") else ""
    if token == "{":
        _sequence(stack, "}")
    elif fonts and command in _FONTS:
        _argument(stack, fonts=False)
    elif command not in _SIGNS and not (_CHARACTER.fullmatch(token) and (fonts or not command)):
        raise ValueError(f"{token} cannot stand here")


def _delimiter(token: str) -> None:
    if token not in (*"()[]|.", r"\{", r"\}"):
        raise ValueError(f"{token} is no delimiter")
