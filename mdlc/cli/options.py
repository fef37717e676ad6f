"""The options that commands share, and what is done with them."""

import math
import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from mdlc.cli import terminal
from mdlc.cli.recall import Request, completed
from mdlc.errors import UsageError, printing

if TYPE_CHECKING:
    from mdlc.api.model import Model
    from mdlc.results.result import Result

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def number(text: str, context: str) -> float:
    """A number, or a fraction such as 1/3."""
    try:
        top, *bottom = (float(re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", part)) for part in text.split("/", 1))
        value = top / bottom[0] if bottom else top
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if math.isnan(value):
        raise UsageError(f"{context}: '{text}' is not a number", hint="Write it as 0.5, 5e-1 or 1/2.")
    return value


def pair(text: str, option: str, default: str | None = None) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not re.fullmatch(r"[A-Za-z_][\w.]*", name) or not (value or (default and not equals)):
        raise UsageError(f"{option} takes name=value, not '{text}'")
    return name, value or default or ""


def _values(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    return {name: number(value, f"--set {name}") for name, value in (pair(text, "--set") for text in texts)}


def _defines(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """A name without a value has an empty text."""
    pairs = [pair(text, "-D", "1") for text in texts]
    return {name: value if "=" in text else "" for text, (name, value) in zip(texts, pairs)}


def complete_model(_: click.Context, __: click.Parameter, typed: str) -> list[Any]:
    import glob

    from click.shell_completion import CompletionItem

    from mdlc.api.shipped import examples

    names = sorted(glob.glob(glob.escape(typed) + "*.mod")) + [name for name in examples() if name.startswith(typed)]
    if not names or any(map(os.path.isdir, glob.glob(glob.escape(typed) + "*") if typed else [])):
        return [CompletionItem(typed, type="file")]
    return [CompletionItem(name) for name in names]


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


changes = together(
    click.option(
        "--set",
        "parameters",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_values,
        help="Replace a parameter's value, wherever the file assigns it. Repeats.",
    ),
    click.option(
        "-D",
        "--define",
        "defines",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_defines,
        help="Define a macro variable. Repeats.",
    ),
    click.option(
        "--backend",
        type=click.Choice(["auto", "python", "numba"]),
        default="auto",
        help="How to run the generated code. By default, only hot code runs under numba.",
    ),
)
model = together(click.argument("file", required=False, default="", shell_complete=complete_model), changes)
order = click.option(
    "--order",
    type=click.IntRange(1, 3),
    help="Order of approximation. By default that of the file's stoch_simul, else 1.",
)
horizon = click.option(
    "--horizon", type=int, default=300, show_default=True, help="Periods of the Jacobians, in a model with households."
)
hp_filter = click.option("--hp-filter", type=float, metavar="LAMBDA", help="Give moments of the HP cycle.")
variables = click.option("--vars", "variables", metavar="A,B,...", multiple=True, help="Show these variables only.")
units = click.option(
    "--units",
    type=click.Choice(["auto", "percent", "level"]),
    default="auto",
    help="The units of tables and figures. JSON and CSV are always in the model's own.",
)
data = click.option(
    "--data", metavar="FILE", type=click.Path(), help="The observations, in place of the file's datafile."
)
estimates = click.option(
    "--estimates", metavar="DIR", type=click.Path(), help="Take the parameters from this --out of 'mdlc estimate'."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
formats = together(
    as_json,
    click.option("--csv", "as_csv", is_flag=True, help="Print CSV."),
    click.option("--plot", metavar="FILE", type=click.Path(), help="Draw a figure: .png, .pdf or .svg."),
)
output = together(
    formats,
    click.option(
        "-o",
        "--out",
        metavar="FILE",
        type=click.Path(),
        help="Write the result to a file, as JSON or CSV if its name ends so.",
    ),
)


def request_of(given: dict[str, Any], file: str | None = None) -> Request:
    """The model that the options name. The output options are checked first, before any work is done."""
    from mdlc.files import require_writable

    if given.get("as_json") and given.get("as_csv"):
        raise UsageError("choose one of --json and --csv")
    is_text = "as_json" in given and not (given["as_json"] or given.get("as_csv"))
    click.get_current_context().with_resource(printing(terminal.show if is_text else terminal.aside))
    if given.get("plot") is not None:
        from mdlc.report.figures import require_figure_path

        require_figure_path(given["plot"])
    if given.get("out") is not None:
        require_writable(given["out"])
        if given.get("plot") and os.path.abspath(given["plot"]).casefold() == os.path.abspath(given["out"]).casefold():
            raise UsageError("--plot and --out name the same file", hint="Give each a name of its own.")
    return completed(Request(given["file"] if file is None else file, given["parameters"], given["defines"]))


def load(given: dict[str, Any], request: Request | None = None) -> "Model":
    from mdlc.api.model import load

    request = request or request_of(given)
    reading = {"include_dirs": given.get("include_dirs", ()), "strict": not given.get("nostrict")}
    model = load(request.file, request.parameters, request.defines, given["backend"], **reading)
    return model.with_estimates(given["estimates"]) if given.get("estimates") else model


def deliver(result: "Result", given: dict[str, Any]) -> None:
    """The numbers are delivered even if the figure cannot be."""
    suffix = (given.get("out") or "").lower().rpartition(".")[2]
    try:
        if given.get("plot"):
            result.plot(given["plot"])
            terminal.tell(f"wrote {given['plot']}")
    finally:
        if given.get("as_json") or (suffix == "json" and not given.get("as_csv")):
            deliver_text(result.to_json(), given.get("out"))
        elif given.get("as_csv") or suffix == "csv":
            deliver_text(result.to_csv(), given.get("out"))
        else:
            deliver_text(result.to_text(), given.get("out"), is_data=False)


def deliver_text(text: str, out: str | None, is_data: bool = True) -> None:
    from mdlc.files import write_result

    if out:
        write_result(out, text)
        terminal.tell(f"wrote {out}")
    else:
        terminal.show(text, is_data)


_ASSIGNMENT = re.compile(r"(?:\[[^\]]*\]|[^\s,])+")  # a macro's array may hold commas


def case_of(base: Request, case: str, option: str) -> tuple[list[str], Request]:
    """The words of a case, and the request with them: `name=value` sets a parameter, and `-Dname=value` a macro."""
    words = _ASSIGNMENT.findall(case.replace("-D ", "-D").replace("--set ", ""))
    texts = dict(pair(word, option) for word in words if not word.startswith("-D"))
    values = {name: number(text, f"{option} {name}") for name, text in texts.items()}
    defines = dict(pair(word[2:], option, "1") for word in words if word.startswith("-D"))
    return words, Request(base.file, base.parameters | values, base.defines | defines)
