"""`mdlc irf`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mdlc.cli import options
from mdlc.cli.recall import Request
from mdlc.errors import MdlcError, UsageError, caution, counted

if TYPE_CHECKING:
    from mdlc.api.model import Model


def _file_label(file: str, files: tuple[str, ...]) -> str:
    """As little as tells it from the others."""
    if len(files) <= 1:
        return ""
    stem = Path(file).stem
    stems = [Path(name).stem for name in files]
    return stem if stems.count(stem) == 1 else file


def variants(files: tuple[str, ...], cases: tuple[str, ...], given: dict[str, Any]) -> dict[str, Request]:
    """Each file under each case, by label. In a case, `name=value` sets a parameter and `-Dname=value` a macro."""
    found = {}
    for file in files or ("",):
        base = options.request_of(given, file)
        for case in cases or ("",):
            words, request = options.case_of(base, case, "--case")
            parts = [_file_label(file, files), *(word.removeprefix("-D") for word in words)]
            label = ", ".join(filter(None, parts)) or "baseline"
            found[label] = request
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
    "--decompose",
    metavar="A,B,...",
    multiple=True,
    help="Split sums over households by the prices and incomes they face.",
)
@options.estimates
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
    loaded: dict[str, Model] = {}  # cases of one file share its compiled model
    asked = given["shocks"], given["size"], given["periods"]
    responses = {}
    for label, request in zip(given["labels"] or requests, requests.values()):
        unset = request._replace(parameters={})
        key = unset.describe()
        try:
            if key not in loaded:
                loaded[key] = options.load(given, unset)
            model = loaded[key]
            solution = model.with_parameters(**request.parameters).solve(given["order"], given["horizon"])
            if given["decompose"]:
                return options.deliver(solution.decompose(given["decompose"], *asked).select(given["units"]), given)
            chosen = given["variables"] if len(requests) == 1 else None
            responses[label] = solution.irf(*asked).select(chosen, given["units"])
        except MdlcError as error:
            if len(requests) > 1:
                error.diagnostics += (caution(f"this is the case '{label}'", severity="note"),)
            raise
    if len(requests) == 1:
        return options.deliver(responses[label], given)
    from mdlc.results.comparison import compare

    return options.deliver(compare(responses, given["variables"]), given)
