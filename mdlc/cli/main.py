"""The `mdlc` command: finding the subcommand, and turning errors into exit statuses."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from mdlc.cli import terminal
from mdlc.errors import MdlcError
from mdlc.version import __version__

COMMANDS = (
    "solve",
    "irf",
    "simulate",
    "events",
    "transition",
    "run",
    "estimate",
    "smooth",
    "forecast",
    "sweep",
    "optimize",
    "welfare",
    "check",
    "new",
    "examples",
    "compile",
    "latex",
    "matlab",
    "completion",
)
INTERRUPTED, PIPE_CLOSED = 130, 141  # what a shell reports for SIGINT and SIGPIPE


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with terminal.watching_pipe():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        with terminal.watching_pipe():
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"mdlc.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from mdlc.errors import unknown_choice

            if args[0].endswith(".mod"):
                raise click.UsageError(f"give a command first, as in: mdlc solve {args[0]}")
            raise unknown_choice("command", args[0], COMMANDS)
        return super().resolve_command(ctx, args)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mdlc", message="%(prog)s %(version)s")
def mdlc() -> None:
    """Compile and solve Dynare-style model files, with portfolios and heterogeneous households.

    \b
    Example:
      mdlc solve fg2022_rank_banks
      mdlc irf --shock rstar --plot responses.pdf
    """


def execute(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status. Only a bug in mdlc raises."""
    try:
        with terminal.messages():
            return mdlc.main(arguments, "mdlc", standalone_mode=False) or 0
    except MdlcError as error:
        terminal.tell(str(error))
        return error.exit_status
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        terminal.tell("interrupted")
        return INTERRUPTED
    except terminal.PipeClosed:
        return PIPE_CLOSED
    except MemoryError:
        terminal.tell("error: the model is past the limit of this machine's memory")
        return 3


def main() -> None:
    # A run builds many small objects and almost no cycles, so frequent collections only cost time.
    gc.set_threshold(200_000, 50, 100)
    # Idle BLAS threads spin for 2^N cycles, and take cores from sweeps and from the household kernels.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    status = execute()
    gc.freeze()  # spares the final collection
    sys.exit(status)
