"""`mdlc sweep`"""

from typing import Any

import click

from mdlc.cli import options, terminal
from mdlc.errors import SolutionError, UsageError

_DIGITS = 14  # of a point in a range, so that it is 0.3 and not 0.30000000000000004


def axis(text: str) -> tuple[str, list[float]]:
    """`name=first:last:count`, `name=a,b,c`, or a list of both."""
    from mdlc.sweep.points import require_few

    name, specification = options.pair(text, "--vary")
    values: list[float] = []
    for piece in specification.split(","):
        numbers = [options.number(part, f"--vary {name}") for part in piece.split(":")]
        if len(numbers) == 1:
            values += numbers
            continue
        if len(numbers) != 3 or numbers[2] < 2 or numbers[2] % 1:
            raise UsageError(
                f"--vary {name}: a range reads first:last:count, with a whole count of 2 or more",
                hint="For example 1:2:21.",
            )
        first, last, count = numbers
        require_few(count)
        for k in range(int(count)):
            value = (first * (count - 1 - k) + last * k) / (count - 1)
            values.append(float(f"{value:.{_DIGITS}g}"))
    return name, values


def points_of(ranges: tuple[str, ...], table: str | None) -> list[dict[str, float]]:
    """Each row of `--points` at each point of the grid of `--vary`."""
    from mdlc.sweep.points import as_points, read_points, require_few

    axes = list(map(axis, ranges))
    listed = read_points(table) if table else [{}]
    names = [*(name for name, _ in axes), *listed[0]]
    twice = next((name for name in names if names.count(name) > 1), None)
    if twice:
        raise UsageError(f"'{twice}' is varied twice")
    grid = as_points(dict(axes)) if axes else [{}]
    require_few(len(listed) * len(grid))
    return [row | point for row in listed for point in grid]


@click.command("sweep", short_help="One solve for each parameter point.")
@options.model
@click.option("--vary", metavar="NAME=VALUES", multiple=True, help="first:last:count, or a,b,c. Several make a grid.")
@click.option(
    "--points", metavar="FILE.csv", type=click.Path(), help="A table of points, with parameters' names on top."
)
@click.option(
    "--report",
    metavar="PATH",
    multiple=True,
    help="What to report, by its path in --json of solve, irf or welfare: moments.std.y, irf.eps_z.y.0. Repeats.",
)
@options.order
@options.hp_filter
@options.horizon
@click.option("--jobs", type=int, help="Local processes. By default one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("-o", "--out", metavar="FILE.csv", type=click.Path(), help="Stream the rows to this file as they finish.")
@click.option("--resume", is_flag=True, help="Continue the sweep in that file.")
@options.formats
def command(**given: Any) -> None:
    """Solve at every point of a grid or a table. A point that fails is a row with its reason.

    \b
    Example:
      mdlc sweep andrei2008_benchmark --vary trade_cost=1:2:21 --vary theta=1.1,1.3,1.5 \\
          --report steady_state.home_share --plot shares.pdf
    """
    if given["out"] and given["out"].lower().endswith(".json"):
        raise UsageError("a sweep streams to a CSV file", hint="For JSON, use --json > FILE.")
    passed = {name: given[name] for name in ("order", "hp_filter", "horizon", "jobs", "scheduler", "out", "resume")}
    result = options.load(given).sweep(points_of(given["vary"], given["points"]), given["report"], **passed)
    if given["out"]:
        terminal.tell(f"wrote {given['out']}")
    solved = len(result.errors) < len(result.points)
    options.deliver(result, {**given, "out": None, "plot": given["plot"] if solved else None})
    if not solved:
        raise SolutionError(f"no point solved; the first gave: {result.errors[0]}")
