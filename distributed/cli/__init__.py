"""The `moead-ad` command: one module per subcommand, and the exit statuses."""

import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from moead_ad.errors import EvaluationError, InputError, unknown_name
from moead_ad.version import __version__

from .encoding import tolerant_output

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

# Each is the function `command` in the module of that name, imported only when it is called.
COMMANDS = ("run", "status", "report", "rescore", "merge", "solve", "hv", "list")


@tolerant_output()
def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    # Not list(...): once the `list` command is imported, that name here is its module.
    arguments = [*(sys.argv[1:] if arguments is None else arguments)]
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    usual_format, warnings.formatwarning = warnings.formatwarning, _as_one_line
    try:
        _application(arguments)(arguments or ["--help"], prog_name="moead-ad")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except (EvaluationError, OSError) as error:
        return _fail(error, FAILED)
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
        warnings.formatwarning = usual_format
    return 0


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_root)
    called = arguments[0] if arguments else "--help"
    if not called.startswith("-") and called not in COMMANDS:
        raise unknown_name("command", called, COMMANDS)
    for name in COMMANDS:
        if called in (name, "-h", "--help"):
            application.command(name)(import_module(f".{name}", __name__).command)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"moead-ad {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Many-objective optimisation experiments: MOEA/AD and its peers, on Ray."""


def _as_one_line(message: Warning | str, *_: Any, **__: Any) -> str:
    return f"Warning: {message}\n"


def _fail(error: Exception, status: int) -> int:
    print(f"Error: {error}", file=sys.stderr)
    return status
