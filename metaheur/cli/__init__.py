"""The `metaheur` command.

Each public module of this package is one command: it holds a function of its own name, and imports
whatever is slow inside that function, so that `--help` answers at once.
"""

import atexit
import functools
import gc
import importlib
import io
import os
import pkgutil
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from metaheur.cli._start_up import Launch
from metaheur.cli._terminal import refuse, say, warn

__all__ = ["main"]

_FIRST = (
    "run",
    "check",
    "verify",
    "report",
    "rate",
    "compare",
    "export",
)  # in the help; the others follow by name


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 2 for bad input, 3 with no feasible design."""
    launch = Launch(time.monotonic(), time.process_time(), owns_process=False)
    if arguments is None:  # the process is ours, so its first and last moments count against a time limit
        launch = Launch(launch.clock - launch.cpu, 0.0, owns_process=True)
        gc.set_threshold(100_000)  # importing and tracing make many objects, and hardly any garbage
        atexit.register(gc.freeze)  # or Python would sweep all of JAX's objects on its way out
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may be beyond the terminal's encoding
    try:
        _application()(args=arguments, prog_name="metaheur", obj=launch)
    except SystemExit as stop:
        if arguments is None and isinstance(stop.code, int):
            _leave_threads_behind(stop.code)
        raise


def _leave_threads_behind(status: int) -> None:
    """A search that was cut short may still be compiling, and Python would wait for that to end."""
    if any(thread.name.startswith("metaheur") for thread in threading.enumerate()):
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


def _application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_overview)
    others = (module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))
    for name in dict.fromkeys((*_FIRST, *others)):
        app.command(name)(_refusing_bad_input(getattr(importlib.import_module(f"{__name__}.{name}"), name)))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from metaheur.version import version

        say(f"metaheur {version('metaheur')}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Design industrial water networks: the front of annual cost against freshwater.

    Exit status: 0 success, 2 bad input, 3 no feasible design (or verify failed).
    """


def _refusing_bad_input(command: Callable[..., None]) -> Callable[..., None]:
    """Faults in the user's files or devices become a message. Any other is a bug, and keeps its traceback."""

    @functools.wraps(command)
    def guarded(*args: Any, **kwargs: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(str(message))  # without its source line
                command(*args, **kwargs)
        except BrokenPipeError:
            raise  # the reader has gone, as `head` does; typer exits quietly
        except OSError as error:
            refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except ValueError as error:
            from metaheur.output import OutputError
            from metaheur.study import StudyError

            if isinstance(error, StudyError | OutputError):
                refuse(str(error))
            raise
        except RuntimeError as error:
            if (
                "networks.xla.devices" in sys.modules
            ):  # `typer.Exit` is such an error, and must not wait for JAX
                from networks.xla.devices import DeviceError

                if isinstance(error, DeviceError):
                    refuse(str(error))
            raise

    return guarded
