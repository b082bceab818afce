"""Draws the front in a second process, so that a run does not wait for matplotlib.

Importing it takes longer than writing all the other files, and holds Python's lock, so a thread would gain
nothing. A process does it on the core that is idle while the command starts.
"""

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from metaheur.output.document import Json

Figures = tuple[bytes, bytes]  # PNG and SVG

# Ctrl-C reaches both processes, and the front so far is still to be drawn.
_PROGRAM = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve()
"""
_waiting: ContextVar["subprocess.Popen[bytes] | None"] = ContextVar("waiting", default=None)


@contextlib.contextmanager
def drawing_process() -> Iterator[None]:
    """Start a process for the first front that is drawn within this."""
    command, pipe = [sys.executable, "-P", "-c", _PROGRAM, *sys.path], subprocess.PIPE
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    except OSError:
        process = None
    token = _waiting.set(process)
    try:
        yield
    finally:
        _waiting.reset(token)
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:  # closes its pipes, which may be broken
                pass
            process.wait()


def begin_front_figures(document: Json) -> Callable[[], Figures]:
    """Returns the call that gives the figures. If there is no process, or it fails, that call draws them."""
    process = _waiting.get()
    _waiting.set(None)
    if process and process.stdin:
        with contextlib.suppress(OSError), process.stdin as pipe:
            pickle.dump(document, pipe)

    def figures() -> Figures:
        if process and process.stdout:
            with contextlib.suppress(Exception):  # a fault of the drawing itself comes again below
                return pickle.load(process.stdout)
        from metaheur.output.drawing.figures import front_figures

        return front_figures(document)

    return figures


def serve() -> None:
    """The second process. It ends after one document, or when the first process has gone."""
    from metaheur.output.drawing.figures import front_figures, rendered

    rendered(lambda figure: figure.add_subplot().set_xlabel("0"))  # loads the fonts and both backends
    figures = front_figures(pickle.load(sys.stdin.buffer))
    pickle.dump(figures, sys.stdout.buffer)
    sys.stdout.buffer.flush()
