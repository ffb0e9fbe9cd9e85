"""The `pricetime` command: its subcommands and its exit statuses.

Command modules import the solvers inside their functions, so that `--help` and a mistake in a
scenario come back at once.
"""

import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from ..formulation.errors import ConvergenceWarning, InfeasibleError, InputError
from ..formulation.version import VERSION
from .common import BAD_INPUT, INFEASIBLE, warn

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pricetime {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Traffic assignment with a continuously distributed value of time."""


COMMANDS = [
    "solve",
    "check",
    "example",
    "compare",
    "verify",
    "export",
    "select_link",
    "capacity",
    "sensitivity",
    "sweep",
    "best_toll",
    "risk",
    "estimate",
]
for _name in COMMANDS:
    if find_spec(f".{_name}", __package__):
        app.command()(getattr(import_module(f".{_name}", __package__), _name))


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit with its status."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        warnings.simplefilter("default", ConvergenceWarning)
        try:
            app(arguments, prog_name="pricetime")
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)
        except InfeasibleError as error:
            print(f"infeasible: {error}", file=sys.stderr)
            sys.exit(INFEASIBLE)
