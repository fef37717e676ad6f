"""mdlc's own LaTeX as MathML, which browsers set without a script.

It reads only what `latex_math.py` writes, and the names that `latex_symbols.py` lets pass.
"""

import re
import unicodedata
from html import escape

from mdlc.report.latex_symbols import GREEK

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\d+(?:\.\d+)?|\S")
_WORD = re.compile(r"\s*\{((?:\\[a-z]+\{\}|\\.|\{.\}|[^{}])*)\}")  # an argument that is text
_VARIANTS = {
    "epsilon": "ϵ", "varepsilon": "ε", "vartheta": "ϑ", "varpi": "ϖ", "varrho": "ϱ", "varsigma": "ς", "phi": "ϕ",
    "varphi": "φ", "varkappa": "ϰ", "lambda": "λ", "Lambda": "Λ", "ell": "ℓ", "partial": "∂", "nabla": "∇",
    "infty": "∞", "aleph": "ℵ",
}  # fmt: skip
_OPERATORS = {
    "ast": "∗", "star": "⋆", "prime": "′", "cdot": "·", "cdots": "⋯", "times": "×", "circ": "∘", "dagger": "†",
    "pm": "±", "mp": "∓", "to": "→", "perp": "⟂", "le": "≤", "ge": "≥", "ne": "≠", "sum": "∑", "prod": "∏", "int": "∫",
    "-": "−", "*": "∗", "'": "′",
}  # fmt: skip
_ACCENTS = {"hat": "^", "widehat": "^", "tilde": "~", "widetilde": "~", "dot": "˙", "ddot": "¨", "check": "ˇ"}
_ACCENTS |= {"breve": "˘", "vec": "→"}
_STYLES = {"bar": "over", "overline": "over", "underline": "under", "mathbf": "bold", "boldsymbol": "bold"}
_STYLES |= {"mathrm": "upright", "mathsf": "upright", "mathit": "italic"}  # classes of the page's style sheet
_ALPHABETS = {"mathcal": "SCRIPT", "mathbb": "DOUBLE-STRUCK", "mathfrak": "FRAKTUR"}
_SPACES = {",": 0.17, ":": 0.22, ";": 0.28, " ": 0.3, "!": 0, "quad": 1, "rm": 0, "it": 0, "bf": 0, "cal": 0}  # em


def as_mathml(latex: str, continues: bool = False) -> str:
    """If it `continues` a line, a leading sign stands between two terms."""
    return f'<math displaystyle="true">{"<mrow></mrow>" * continues}{_Reader(latex).sequence("")}</math>'


class _Reader:
    def __init__(self, latex: str) -> None:
        self._latex, self._place = latex, 0

    def _peek(self) -> str:
        found = _TOKEN.search(self._latex, self._place)
        return found[0] if found else ""

    def _take(self, is_single: bool = False) -> str:
        found = _TOKEN.search(self._latex, self._place)
        if found is None:
            return ""
        token = found[0][0] if is_single and found[0][0].isdigit() else found[0]
        self._place = found.start() + len(token)
        return token

    def sequence(self, closer: str) -> str:
        """Up to the closer, which is passed."""
        parts = []
        while self._peek() not in (closer, ""):
            base = "<mrow></mrow>" if self._peek() in "_^" else self._atom(self._take())
            scripts = {}
            while self._peek() in ("_", "^"):
                level = self._take()
                scripts[level] = self._argument()
            tag = "msub" * ("_" in scripts) or "m"
            tag += "sup" * ("^" in scripts)
            parts.append(f"<{tag}>{base}{scripts.get('_', '')}{scripts.get('^', '')}</{tag}>" if scripts else base)
        self._take()
        return "".join(parts)

    def _argument(self) -> str:
        return self._atom(self._take(is_single=True))

    def _word(self, pattern: str) -> str | None:
        """The next argument as plain text, if it is of this pattern."""
        found = _WORD.match(self._latex, self._place)
        if found is None or not re.fullmatch(pattern, found[1]):
            return None
        self._place = found.end()
        return escape(re.sub(r"[\\{}]", "", found[1]))

    def _fence(self) -> str:
        return f"<mo>{self._take().lstrip(chr(92)).replace('.', '')}</mo>"

    def _atom(self, token: str) -> str:
        """One element."""
        if token == "{":
            return f"<mrow>{self.sequence('}')}</mrow>"
        if token.startswith("\\"):
            return self._command(token[1:])
        if token[:1].isalnum():
            return f"<mn>{token}</mn>" if token[0].isdigit() else f"<mi>{token}</mi>"
        return f'<mo stretchy="false">{escape(_OPERATORS.get(token, token))}</mo>'

    def _command(self, name: str) -> str:
        if name in GREEK or name in _VARIANTS:
            case = "CAPITAL" if name[0].isupper() else "SMALL"
            return f"<mi>{_VARIANTS.get(name) or unicodedata.lookup(f'GREEK {case} LETTER {name}')}</mi>"
        if name in _SPACES:
            return f'<mspace width="{_SPACES[name]}em"></mspace>'
        if name == "left":
            opening = self._fence()
            inside = self.sequence(r"\right")
            return f"<mrow>{opening}{inside}{self._fence()}</mrow>"
        if name == "frac":
            return f"<mfrac>{self._argument()}{self._argument()}</mfrac>"
        if name == "sqrt":
            return f"<msqrt>{self._argument()}</msqrt>"
        if name in _ACCENTS:
            return f'<mover accent="true">{self._argument()}<mo stretchy="false">{_ACCENTS[name]}</mo></mover>'
        if name in _ALPHABETS:
            return re.sub(r"(?<=<mi>)[A-Z](?=</mi>)", lambda own: _letter(own[0], _ALPHABETS[name]), self._argument())
        if name in ("operatorname", "text", "textrm", "textit"):
            word = self._word(".*")
            return self._argument() if word is None else f"<mtext>{word}</mtext>"
        if name in _STYLES:
            word = self._word(r"[A-Za-z]\w+") if name.startswith("math") else None
            return f'<mrow class="{_STYLES[name]}">{f"<mi>{word}</mi>" if word else self._argument()}</mrow>'
        if name in _OPERATORS or not name.isalpha():
            return f'<mo stretchy="false">{escape(_OPERATORS.get(name, name))}</mo>'
        return f"<mi>{name}</mi>"


def _letter(capital: str, alphabet: str) -> str:
    """Unicode has a few of each alphabet under older names."""
    older = "BLACK-LETTER" if alphabet == "FRAKTUR" else alphabet
    try:
        return unicodedata.lookup(f"MATHEMATICAL {alphabet} CAPITAL {capital}")
    except KeyError:
        return unicodedata.lookup(f"{older} CAPITAL {capital}")
