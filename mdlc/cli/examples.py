"""`mdlc examples`"""

import click

from mdlc.cli import options, terminal


@click.command("examples", short_help="List or copy the shipped models.")
@click.argument("names", nargs=-1, shell_complete=options.complete_model)
@click.option("--to", "folder", metavar="DIR", type=click.Path(), default=".", help="Where to copy. By default here.")
@options.as_json
def command(names: tuple[str, ...], folder: str, as_json: bool) -> None:
    """List the shipped models, or copy the ones named, with the files that they include. Nothing is overwritten.

    \b
    Example:
      mdlc examples kolasa2016 --to my_project
    """
    from mdlc.api.shipped import copy_example, examples
    from mdlc.report import plain
    from mdlc.report.table import Table
    from mdlc.results.result import render, text_width

    for name in names:
        terminal.tell(f"copied {', '.join(map(str, copy_example(name, folder)))}")
    if as_json:
        terminal.show(plain.as_json({"schema": plain.SCHEMA, "examples": examples()}))
    elif not names:
        footnote = "Solve one by name: mdlc solve rbc. Copy one here to edit it: mdlc examples rbc."
        table = Table("Shipped models", ["", ""], list(examples().items()), labels=2, elastic=1, footnote=footnote)
        terminal.show(render([table], text_width()))
