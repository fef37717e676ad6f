"""`mdlc new`"""

import shlex

import click

from mdlc.cli import terminal


@click.command("new", short_help="Write a commented model to start from.")
@click.argument("name", type=click.Path())
@click.option(
    "--template",
    type=click.Choice(["plain", "portfolio", "households", "bellman", "global"], case_sensitive=False),
    default="plain",
    show_default=True,
)
def command(name: str, template: str) -> None:
    """Write NAME.mod, a commented model that solves. An existing file is never overwritten.

    \b
    Example:
      mdlc new two_countries --template portfolio
    """
    from mdlc.api.shipped import new_model

    path = new_model(name, template)
    terminal.tell(f"wrote {path}. Next: mdlc solve {shlex.quote(str(path))}")
