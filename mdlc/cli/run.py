"""`mdlc run`"""

from typing import Any

import click

from mdlc.cli import options, terminal
from mdlc.errors import counted


@click.command("run", short_help="Every command in the file, as Dynare would.")
@options.model
@click.option(
    "--out", "folder", metavar="DIR", type=click.Path(), help="Save index.html, tables, figures and a .mat file here."
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="For simulations, and the file's random numbers.",
)
@click.option("--nograph", is_flag=True, help="Save no figures.")
@click.option(
    "--nostrict", is_flag=True, help="As in Dynare: drop unused variables, and take unknown names for shocks."
)
@click.option("-I", "include_dirs", metavar="DIR", multiple=True, help="Look for included files here too. Repeats.")
@click.option("--workspace", metavar="FILE", type=click.Path(), help="Start with the variables of this .mat file.")
@options.as_json
def command(**given: Any) -> int:
    """Carry out the file's commands in order, with Dynare's options and defaults.

    The exit status is 3 if a command had to be skipped or an order lowered; the rest still runs.

    \b
    Example:
      mdlc run rbc --out results
    """
    from mdlc.results.result import render, text_width

    def show(tables: Any) -> None:
        terminal.show(render(tables, text_width()) + "\n" * bool(tables))

    model, shown = options.load(given), None if given["as_json"] else show
    result = model.run(given["folder"], given["seed"], shown, graphs=not given["nograph"], workspace=given["workspace"])
    if given["as_json"]:
        terminal.show(result.to_json())
    if result.files:
        terminal.tell(f"wrote {counted(len(result.files), 'file')} in {given['folder']}")
    return result.exit_status
