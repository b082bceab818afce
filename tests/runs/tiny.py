"""One small plant and budget for all these tests, so that its programs are compiled once."""

import os
import subprocess
import sys
import time

from tests.output.plants import laundry

PRICE = "freshwater.river.price"


def tiny(sweep=None, **search):
    """A few rounds of exploring, then a few of filling the front."""
    search = {"generations": 2, "population": 16, "designs": 4} | search
    return laundry(search={key: value for key, value in search.items() if value is not None}) | (
        {"sweep": sweep} if sweep is not None else {}
    )


def findings(document):
    """A result without its clock times."""
    steps = [{k: v for k, v in step.items() if k not in ("seconds", "done")} for step in document["history"]]
    return document | {"history": steps, "provenance": document["provenance"]["evaluations"]}


def start(arguments, **options):
    """A Python process that shares compiled programs with the others."""
    variables = {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | variables, text=True, **options)


def wait_until(condition, patience_s=300):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
