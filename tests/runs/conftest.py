import json
import subprocess
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.cli.conftest import command, write_study
from tests.runs.tiny import start, wait_until

__all__ = ["command", "write_study"]


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """The pictures of a run are tested with its files, and cost more than these searches."""
    monkeypatch.setattr("metaheur.output.save._views", lambda document: {})


@pytest.fixture
def dask(command):
    """A scheduler on the loopback interface, a client of it, and a way to start workers."""
    from distributed import Client

    with ExitStack() as stack:

        def launch(program, *arguments):
            loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = ["-m", f"distributed.cli.dask_{program}", *loopback, *arguments]
            process = stack.enter_context(start(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        def worker(name):
            return launch("worker", address, "--name", name, "--nthreads", 1, "--no-nanny")

        scheduler = launch("scheduler", "--port", 0, "--scheduler-file", "scheduler.json")
        wait_until(lambda: Path("scheduler.json").exists() and "}" in Path("scheduler.json").read_text()[-2:])
        address = json.loads(Path("scheduler.json").read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        yield SimpleNamespace(scheduler=scheduler, address=address, client=client, worker=worker)
