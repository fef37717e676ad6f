"""`mdlc irf`"""

import re
from pathlib import Path
from typing import Any

import click

from mdlc.cli import options
from mdlc.cli.recall import Request
from mdlc.errors import MdlcError, UsageError, caution, counted

_SETTING = re.compile(r"(?:\[[^\]]*\]|[^\s,])+")  # a macro's array may hold commas


def variants(files: tuple[str, ...], cases: tuple[str, ...], given: dict[str, Any]) -> dict[str, Request]:
    """Each file under each case, by label. In a case, `name=value` sets a parameter and `-Dname=value` a macro."""
    found = {}
    for file in files or ("",):
        base = options.request_of(given, file)
        for case in cases or ("",):
            words = _SETTING.findall(case.replace("-D ", "-D").replace("--set ", ""))
            settings = dict(options.pair(word, "--case") for word in words if not word.startswith("-D"))
            values = {name: options.number(value, f"--case {name}") for name, value in settings.items()}
            defines = dict(options.pair(word[2:], "--case", "1") for word in words if word.startswith("-D"))
            names = [Path(name).stem for name in files]
            model = (Path(file).stem if names.count(Path(file).stem) == 1 else file) if len(files) > 1 else ""
            label = ", ".join(filter(None, [model, *(word.removeprefix("-D") for word in words)])) or "baseline"
            found[label] = Request(base.file, base.parameters | values, base.defines | defines)
    return found


@click.command("irf", short_help="Impulse responses.")
@click.argument("files", metavar="[FILE]...", nargs=-1, shell_complete=options.complete_model)
@options.changes
@click.option(
    "--shock",
    "shocks",
    metavar="NAME",
    multiple=True,
    help="An innovation, with or without its prefix, or the variable that it drives. "
    "By default every shock with a variance.",
)
@click.option("--size", type=float, help="Move that innovation alone, by this much. By default one standard deviation.")
@click.option("--periods", type=int, default=40, show_default=True)
@click.option(
    "--case",
    "cases",
    metavar="SETTINGS",
    multiple=True,
    help="Overlay settings, such as kappa_e=0.5,dollar_dep=0.8 or -Dswitch=1. '' is the baseline. Repeats.",
)
@click.option("--label", "labels", metavar="TEXT", multiple=True, help="Name the overlaid lines, in order. Repeats.")
@click.option(
    "--decompose", metavar="VARIABLE", help="Split a sum over households by the prices and incomes they face."
)
@options.order
@options.variables
@options.units
@options.horizon
@options.output
def command(files: tuple[str, ...], **given: Any) -> None:
    """Impulse responses, as a table with a small chart for each variable, or as a figure.

    Several files, or several --case, are overlaid.

    \b
    Example:
      mdlc irf fg2022_rank_banks --shock rstar --vars Y,C,I --plot responses.pdf
      mdlc irf fg2022_hank --case kappa_e=0 --case kappa_e=0.5
    """
    requests = variants(files, given["cases"], given)
    if given["labels"] and not len(given["labels"]) == len(set(given["labels"])) == len(requests):
        raise UsageError(f"give one distinct --label for each line: this call draws {counted(len(requests), 'line')}")
    if given["decompose"] and len(requests) > 1:
        raise UsageError("--decompose takes one model at a time")
    loaded: dict[str, Any] = {}  # cases of one file share its compiled model, and its households where they can
    responses = {}
    for label, request in zip(given["labels"] or requests, requests.values()):
        plain = request._replace(parameters={})
        asked = given["shocks"], given["size"], given["periods"]
        try:
            model = loaded[plain.describe()] = loaded.get(plain.describe()) or options.load(given, plain)
            solution = model.with_parameters(**request.parameters).solve(given["order"], given["horizon"])
            if given["decompose"]:
                return options.deliver(solution.decompose(given["decompose"], *asked).select(given["units"]), given)
            chosen = given["variables"] if len(requests) == 1 else None
            responses[label] = solution.irf(*asked).select(chosen, given["units"])
        except MdlcError as error:
            error.diagnostics += (caution(f"this is the case '{label}'", severity="note"),) * (len(requests) > 1)
            raise
    if len(requests) == 1:
        return options.deliver(responses[label], given)
    from mdlc.results.comparison import compare

    return options.deliver(compare(responses, given["variables"]), given)
