"""Writing functions of a generated module. A file's own names appear only in comments, as ASCII."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mdlc.codegen import primitives
from mdlc.codegen.algebra import Program, Term

_LONGEST_COMMENT = 100


class Input(NamedTuple):
    """How a generated function reads one input, and what the model calls it."""

    code: str
    meaning: str


def comment(text: str) -> str:
    return f"  # {ascii(text[:_LONGEST_COMMENT])[1:-1]}" if text else ""


def body(
    program: Program, inputs: Mapping[str, Input], outputs: Sequence[tuple[str, Term, str]], indent: int = 1
) -> list[str]:
    """Lines that read the inputs that are needed, and assign each (target, term, meaning)."""
    steps, needed = program.needs(term for _, term, _ in outputs)
    lines = [f"{name} = {read.code}{comment(read.meaning)}" for name, read in inputs.items() if name in needed]
    lines += map(program.statement, steps)
    lines += [f"{target} = {program.code(term)}{comment(meaning)}" for target, term, meaning in outputs]
    return ["    " * indent + line for line in lines]


def function(signature: str, summary: str, lines: Sequence[str]) -> str:
    return "\n".join([f"def {signature}:", f'    """{summary}"""', *lines])


def module(summary: str, functions: Sequence[str], imports: Sequence[str] = ()) -> str:
    """A module's text. It imports those of the primitives that its functions use."""
    text = "\n\n\n".join(functions)
    code = re.sub(r'#.*|""".*', "", text)
    used = sorted(set(re.findall(r"\b[a-z_][a-z_10]+\b", code)) & set(primitives.__all__))
    header = list(imports)
    if used:
        header.append(f"from {primitives.__name__} import {', '.join(used)}")
    return "\n\n".join(filter(None, [f'"""{summary}"""', "\n".join(header)])) + f"\n\n\n{text}\n"
