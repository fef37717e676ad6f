"""`mdlc optimize`"""

from typing import Any

import click

from mdlc.cli import options
from mdlc.errors import UsageError


def _ranges(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[float]]:
    ranges = {}
    for name, text in (options.pair(text, "--vary") for text in texts):
        if name in ranges:
            raise UsageError(f"'{name}' is varied twice")
        if text.count(":") != 1:
            raise UsageError(f"--vary {name}: a range reads low:high", hint="For example 0:1.")
        ranges[name] = [options.number(part, f"--vary {name}") for part in text.split(":")]
    return ranges


def _once(_: click.Context, option: click.Parameter, paths: tuple[str, ...]) -> str | None:
    if len(paths) > 1:
        raise UsageError(f"--{option.name} takes one number", hint="To weigh several, define a variable for their sum.")
    return next(iter(paths), None)


@click.command("optimize", short_help="The parameters that make a number highest or lowest.")
@options.model
@click.option("--vary", metavar="NAME=LOW:HIGH", multiple=True, callback=_ranges, help="A parameter's range. Repeats.")
@click.option(
    "--maximize",
    metavar="PATH",
    multiple=True,
    callback=_once,
    help="Any number that sweep can --report, such as welfare.recurring.all.",
)
@click.option("--minimize", metavar="PATH", multiple=True, callback=_once, help="Likewise, such as moments.std.y.")
@options.order
@options.hp_filter
@options.horizon
@click.option("--jobs", type=int, help="Local processes for the first look. By default one for each core.")
@options.output
def command(**given: Any) -> None:
    """Search the ranges for the best point, stepping around those that have no solution.

    \b
    Example:
      mdlc optimize new_keynesian --vary phi_pi=0.5:3 --minimize moments.std.gap
      mdlc optimize fg2022_hank --vary kappa_e=0:1 --maximize welfare.recurring.all
    """
    passed = {name: given[name] for name in ("maximize", "minimize", "order", "hp_filter", "horizon", "jobs")}
    options.deliver(options.load(given).optimize(given["vary"], **passed), given)
