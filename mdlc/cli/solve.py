"""`mdlc solve`"""

from typing import Any

import click

from mdlc.cli import options
from mdlc.cli.recall import remember


@click.command("solve", short_help="Steady state, portfolio, decision rule and moments.")
@options.model
@options.estimates
@options.order
@options.hp_filter
@options.variables
@options.units
@options.horizon
@options.output
def command(**given: Any) -> None:
    """Solve a model: its steady state, calibration, portfolio, determinacy, decision rule and moments.

    FILE is a path or the name of a shipped model. Later commands in this directory use it if they name none.

    \b
    Example:
      mdlc solve rbc --set alpha=0.3 --hp-filter 1600
    """
    request = options.request_of(given)
    solution = options.load(given, request).solve(given["order"], given["horizon"])
    remember(request)
    options.deliver(solution.select(given["variables"], given["hp_filter"], given["units"]), given)
