"""`mdlc events`"""

from typing import Any

import click

from mdlc.cli import options


@click.command("events", short_help="The mean path around an event, in a global solution.")
@options.model
@click.option("--when", required=True, metavar="EXPRESSION", help="The event is where this is not zero.")
@click.option("--before", type=int, default=4, show_default=True, help="Periods before the event.")
@click.option("--after", type=int, default=4, show_default=True, help="Periods after it.")
@options.variables
@options.output
def command(**given: Any) -> None:
    """The mean path in a window around an event, such as a crisis or a default.

    The expression may hold variables, parameters, MEAN(...), STD(...), and the name of a constraint, which is 1 where
    that binds. Multiply two conditions for "and".

    \b
    Example:
      mdlc events sudden_stop --when 'Collateral*(ca > MEAN(ca) + STD(ca))'
    """
    window = options.load(given).solve().events(given["when"], given["before"], given["after"])
    options.deliver(window.select(given["variables"]), given)
