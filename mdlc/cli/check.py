"""`mdlc check`"""

from typing import Any

import click

from mdlc.cli import options, terminal


@click.command("check", short_help="Look for mistakes, without printing results.")
@options.model
@options.as_json
def command(**given: Any) -> int:
    """Read and solve a model, and report only its errors and warnings. --json gives them with their places.

    \b
    Example:
      mdlc check my_model.mod
    """
    from mdlc.api.check import check_model
    from mdlc.api.model import exercise

    request = options.request_of(given)
    result = check_model(lambda: exercise(options.load(given, request)))
    if given["as_json"]:
        terminal.show(result.to_json())
    else:
        for found in result.diagnostics:
            terminal.tell(found.render())
        terminal.show(f"{result.summary()}\n")
    return result.exit_status
