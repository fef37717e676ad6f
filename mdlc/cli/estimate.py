"""`mdlc estimate`"""

from typing import Any

import click

from mdlc.cli import options, terminal


@click.command("estimate", short_help="The posterior mode, and draws from the posterior.")
@options.model
@options.data
@click.option("--draws", type=int, help="Kept, for each chain. By default 1,000 of NUTS, or 20,000 of Metropolis.")
@click.option("--chains", type=int, default=2, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same draws.")
@click.option("--sampler", type=click.Choice(["nuts", "metropolis"]), help="By default NUTS, if the model compiles.")
@click.option("--mode-only", is_flag=True, help="Draw nothing.")
@click.option(
    "--out", "folder", metavar="DIR", type=click.Path(), help="Save the mode and the draws here, as they come."
)
@click.option("--resume", is_flag=True, help="Go on from what --out holds.")
@click.option("--jobs", type=int, help="Local processes. By default one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run the chains on this Dask cluster.")
@click.option("--traces", metavar="FILE", type=click.Path(), help="Draw each chain's draws: .png, .pdf or .svg.")
@options.horizon
@options.formats
def command(**given: Any) -> None:
    """Estimate what the file's estimated_params lists, on the data and with the filter that its estimation names.

    --csv prints the draws, and --plot draws priors against posteriors.

    \b
    Example:
      mdlc estimate small_open_economy --out fit
      mdlc irf small_open_economy --estimates fit
    """
    from mdlc.errors import UsageError
    from mdlc.report.figures import require_figure_path

    if given["traces"] and given["mode_only"]:
        raise UsageError("--traces needs draws, and --mode-only makes none")
    if given["traces"]:
        require_figure_path(given["traces"])
    passed = ("draws", "chains", "seed", "sampler", "mode_only", "resume", "jobs", "scheduler", "horizon")
    result = options.load(given).estimate(given["data"], out=given["folder"], **{name: given[name] for name in passed})
    options.deliver(result, given)
    if given["traces"]:
        result.traces().plot(given["traces"])
        terminal.tell(f"wrote {given['traces']}")
