"""`mdlc forecast`"""

from typing import Any

import click

from mdlc.cli import options


def _paths(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[float | None]]:
    pairs = [options.pair(text, "--given") for text in texts]
    return {
        name: [options.number(own, f"--given {name}") if own.strip() else None for own in path.split(",")]
        for name, path in pairs
    }


@click.command("forecast", short_help="Forecasts with bands, conditional or not.")
@options.model
@options.data
@options.estimates
@click.option("--periods", type=int, default=12, show_default=True)
@click.option("--coverage", type=float, default=0.9, show_default=True, help="Of the bands.")
@click.option(
    "--given",
    "paths",
    metavar="NAME=X,Y,...",
    multiple=True,
    callback=_paths,
    help="Hold a variable at these values (logs, under loglinear). A blank leaves a period free. Repeats.",
)
@click.option("--using", metavar="SHOCK", multiple=True, help="The shock that does so: one for each --given, in order.")
@options.variables
@options.horizon
@options.output
def command(**given: Any) -> None:
    """Forecast from the end of the data, or without data from histval or the steady state.

    \b
    Example:
      mdlc forecast small_open_economy --vars y,infl --plot fan.pdf
      mdlc forecast small_open_economy --given rate=6,6,6 --using e_r
    """
    passed = {
        "given": given["paths"],
        "using": given["using"],
        "coverage": given["coverage"],
        "horizon": given["horizon"],
    }
    options.deliver(
        options.load(given).forecast(given["periods"], given["data"], **passed).select(given["variables"]), given
    )
