"""`mdlc smooth`"""

from typing import Any

import click

from mdlc.cli import options


@click.command("smooth", short_help="Smoothed variables and shocks, and the historical decomposition.")
@options.model
@options.data
@options.estimates
@click.option("--groups", metavar="NAME", help="Join the shocks as the file's shock_groups of this name do.")
@options.variables
@options.horizon
@options.output
def command(**given: Any) -> None:
    """What the data say of every variable and shock, and each shock's part in the variables' history.

    \b
    Example:
      mdlc smooth small_open_economy --vars y --plot history.pdf
    """
    history = options.load(given).smooth(given["data"], given["groups"], given["horizon"])
    options.deliver(history.select(given["variables"]), given)
