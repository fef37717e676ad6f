"""`mdlc simulate`"""

from typing import Any

import click

from mdlc.cli import options


@click.command("simulate", short_help="A random sample path.")
@options.model
@click.option("--periods", type=int, default=200, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same path.")
@click.option("--drop", type=int, default=0, show_default=True, help="Periods to simulate and discard first.")
@options.estimates
@options.order
@options.variables
@options.horizon
@options.output
def command(**given: Any) -> None:
    """A random sample path, in levels. At order 2 it is pruned.

    \b
    Example:
      mdlc simulate rbc --periods 1000 --seed 1 --csv > sample.csv
    """
    solution = options.load(given).solve(given["order"], given["horizon"])
    options.deliver(solution.simulate(given["periods"], given["seed"], given["drop"]).select(given["variables"]), given)
