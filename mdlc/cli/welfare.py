"""`mdlc welfare`"""

from typing import Any

import click

from mdlc.cli import options


@click.command("welfare", short_help="Consumption-equivalent gains, overall and by group.")
@options.model
@click.option("--shock", "shocks", metavar="NAME", multiple=True, help="By default every shock with a variance.")
@click.option("--size", type=float, help="The size of the one shock. By default one standard deviation.")
@click.option(
    "--against", metavar="CASE", help="For a global solution, the baseline: a file, or name=value and -Dname=value."
)
@options.horizon
@options.output
def command(**given: Any) -> None:
    """Welfare after one shock and under recurring shocks, as a share of consumption. It needs a `welfare` block.

    For a model that is solved globally: its mean value, and its gain over another solution.

    \b
    Example:
      mdlc welfare fg2022_hank --set kappa_e=0.5
      mdlc welfare sudden_stop -D planner=1 --against -Dplanner=0
    """
    request = options.request_of(given)
    solution, case = options.load(given, request).solve(None, given["horizon"]), given["against"]
    baseline: Any = None
    if case is not None:
        is_file = "=" not in case and not case.startswith("-D")
        other = (
            options.request_of(given, case)._replace(parameters={}, defines={})
            if is_file
            else options.case_of(request, case, "--against")[1]
        )
        baseline = options.load(given, other).solve(None, given["horizon"])
    options.deliver(solution.welfare(given["shocks"], given["size"], baseline), given)
