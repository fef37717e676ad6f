"""`mdlc compile`"""

from typing import Any

import click

from mdlc.cli import options


@click.command("compile", short_help="Print the generated code.")
@options.model
@click.option("--order", type=click.IntRange(1, 3), default=2, show_default=True, help="The highest derivatives.")
@click.option("-o", "--out", metavar="FILE", type=click.Path(), help="Write it to a file.")
def command(**given: Any) -> None:
    """Print the module that mdlc generates for a model. For households it also says which method was chosen.

    \b
    Example:
      mdlc compile krusell_smith
    """
    options.deliver_text(options.load(given).code(given["order"]), given["out"])
