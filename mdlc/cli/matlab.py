"""`mdlc matlab`"""

from pathlib import Path

import click

from mdlc.cli import terminal


@click.command("matlab", short_help="Print the folder of dynare.m, for MATLAB and Octave.")
def command() -> None:
    """Print the folder of a dynare.m that runs mdlc. With it on MATLAB's path, a script's `dynare model` still works.

    \b
    Example:
      mdlc matlab > folder.txt
    Or, in MATLAB or Octave:
      [~, folder] = system('mdlc matlab'); addpath(strtrim(folder))
    """
    terminal.show(f"{Path(__file__).resolve().parents[1] / 'driver'}\n")
