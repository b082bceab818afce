"""How long `metaheur run` goes on after its time limit, Ctrl-C or SIGTERM, at several moments of a run.

    python benchmarks/stopping.py [STUDY] [--at 0.5 1.5 3 6 15 40] [--by limit SIGINT SIGTERM] [--warm]

Each run is the real command in a process of its own, with an empty compilation cache, unless `--warm`.
With no study it takes a generated site of 100 streams. The default moments fall in importing, reading,
preparing, compiling and searching. The signals need POSIX. The exit status is 1 if a run is over 2 s late.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
ALLOWED_S = 2.0
CAUSES = ("limit", "SIGINT", "SIGTERM")
_NO_LIMIT_S = 1e6  # in place of the study's own, which might come before the signal


class Stop(NamedTuple):
    late_s: float  # from the limit or the signal to the end of the process; negative if that came first
    status: int
    designs: int | None  # `None` if no results were written


def stop(study: Path, cause: str, at_s: float, warm: bool) -> Stop:
    with tempfile.TemporaryDirectory() as scratch:
        out, limit = Path(scratch, "run"), at_s if cause == "limit" else _NO_LIMIT_S
        command = [sys.executable, "-m", "metaheur", "run", study, "--out", out, "--time-limit", str(limit)]
        cache = {} if warm else {"JAX_COMPILATION_CACHE_DIR": str(Path(scratch, "cache"))}
        quiet = subprocess.DEVNULL
        began = time.monotonic()
        with subprocess.Popen(command, cwd=ROOT, env=os.environ | cache, stdout=quiet, stderr=quiet) as run:
            try:
                run.wait(None if cause == "limit" else at_s)
            except subprocess.TimeoutExpired:
                run.send_signal(getattr(signal, cause))
        late_s = time.monotonic() - began - at_s
        result = out / "result.json"
        designs = len(json.loads(result.read_bytes())["designs"]) if result.exists() else None
    return Stop(late_s, run.returncode, designs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--at", nargs="+", type=float, default=[0.5, 1.5, 3, 6, 15, 40], metavar="SECONDS")
    parser.add_argument("--by", nargs="+", choices=CAUSES, default=CAUSES)
    parser.add_argument("--warm", action="store_true", help="keep the user's compilation cache")
    arguments = parser.parse_args()

    latest = -float("inf")
    with tempfile.TemporaryDirectory() as scratch:
        study = (arguments.study or Path(scratch, "site.toml")).resolve()
        if not arguments.study:
            subprocess.run(
                [sys.executable, ROOT / "benchmarks/sites.py", study, "--streams", "100"], check=True
            )
        print("| Stopped by | At (s) | Late by (s) | Exit status | Designs |\n|---|---|---|---|---|")
        for cause in arguments.by:
            for at_s in arguments.at:
                late_s, status, designs = stop(study, cause, at_s, arguments.warm)
                saved = "no files" if designs is None else designs
                print(f"| {cause} | {at_s:g} | {late_s:.2f} | {status} | {saved} |", flush=True)
                latest = max(latest, late_s)
    print(f"\nThe latest ended {latest:.2f} s after it should; {ALLOWED_S:g} s is allowed.")
    return int(latest > ALLOWED_S)


if __name__ == "__main__":
    sys.exit(main())
