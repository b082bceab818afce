"""How near `metaheur run` comes to the best known networks, beside SCIP at the same time limit.

Each run is the real command in a process of its own, with an empty compilation cache, and its designs
must pass `metaheur verify`. SCIP gets the model of `metaheur certify` with no starting design, on one
thread. Its clock starts once the study is read, and its designs are taken on trust, both in its favour.

    python benchmarks/optima.py                          the 20 public networks, five seeds each
    python benchmarks/optima.py --published              the publications' cases too
    python benchmarks/optima.py --cases "waterund*" --seeds 0 1 --no-peer --jobs 2
    python benchmarks/optima.py --no-peer --checkout DIR    another checkout in turn with this one

Finished runs are appended to the results file. One is not repeated for the same sources, study and mode.
The exit status is 1 if a case misses its target in this checkout.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor, as_completed
from fnmatch import fnmatchcase
from math import ceil, inf
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FORMAT = 2
PACKAGES = ("membranes", "networks", "metaheur")
SUITES = ("benchmarks", "published", "batch")
SEEDS_NEEDED = 0.8  # share of the seeds that must come within the tolerance
BELOW_PROOF = 2e-4  # further under a proven optimum than this is a bug
BEHIND_PEER = 1e-3

Record = dict[str, Any]

_PEER = """
import json, sys
from metaheur.analysis.certify import CertifyError, certify
from metaheur.study import load_study

study = load_study(sys.argv[1])
try:
    found = certify(study.plant, study.search.objectives[0], float(sys.argv[2]))
    print(json.dumps({"value": found.best, "bound": found.bound}))
except CertifyError as error:
    print(json.dumps({"refused": str(error)}))
"""

# The command's search, ended by the first checked design that is good enough. Two seconds are kept for files.
_FIRST_HIT = """
import gc, json, os, sys, time
gc.set_threshold(100_000)
from metaheur.output.network import Scales
from metaheur.search.driver import Run
from metaheur.study import load_study

study = load_study(sys.argv[1], {"search.seed": int(sys.argv[2])})
scale = Scales.of(study).objective(study.search.objectives[0])
least = lambda: scale * run.search.archive.values.min(initial=float("inf"))
run = Run(study, float(sys.argv[3]) - 2 - time.time(), is_cancelled=lambda: least() <= float(sys.argv[4]))
stopped_by = run.result().stopped_by
print(json.dumps({"value": least(), "stopped_by": stopped_by}), flush=True)
os._exit(0)
"""


class Case(NamedTuple):
    name: str
    study: Path
    reference: float
    is_proven: bool
    time_limit: float
    tolerance: float

    @property
    def good_enough(self) -> float:
        return self.reference * (1 + self.tolerance)

    def gap(self, record: Record) -> float:
        return record.get("value", inf) / self.reference - 1


class Checkout(NamedTuple):
    folder: Path
    code: str  # a hash of its sources

    @classmethod
    def at(cls, folder: Path) -> "Checkout":
        digest = hashlib.sha256()
        for path in sorted(path for package in PACKAGES for path in (folder / package).rglob("*.py")):
            digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
        return cls(folder.resolve(), digest.hexdigest()[:16])


class Trial(NamedTuple):
    """One process to time. Every checkout is given this one's study."""

    case: Case
    checkout: Checkout
    mode: str  # "cold", "warm", "first hit" or "SCIP"
    seed: int | None  # SCIP has none
    jobs: int  # trials that share the cores

    @property
    def key(self) -> tuple[Any, ...]:
        """All that tells one saved result from another."""
        case = self.case
        study = hashlib.sha256(case.study.read_bytes()).hexdigest()[:16]
        target = case.good_enough if self.mode == "first hit" else None
        return case.name, self.seed, self.mode, self.checkout.code, study, case.time_limit, target, self.jobs

    def run(self) -> Record:
        return {"first hit": run_to_first_hit, "SCIP": run_peer}.get(self.mode, run_command)(self)


def read_cases(suites: tuple[str, ...] = SUITES, time_limit: float | None = None) -> list[Case]:
    references = tomllib.loads((ROOT / "metaheur" / "fronts" / "references.toml").read_text(encoding="utf-8"))
    return [
        Case(
            name,
            ROOT / "configs" / references[suite].get("folder", suite) / f"{name}.toml",
            known["value"],
            known["status"] == "proven",
            time_limit or references[suite]["time_limit"],
            references[suite]["tolerance"],
        )
        for suite in suites
        for name, known in references[suite]["cases"].items()
    ]


def python(trial: Trial, *arguments: object, cache: str = "") -> tuple[str, Record]:
    """Runs a process. Returns its output, and its wall seconds with the error if there was one."""
    folder = trial.checkout.folder
    # Its own packages come before those that are installed.
    variables = {"PYTHONPATH": str(folder)} | ({"JAX_COMPILATION_CACHE_DIR": cache} if cache else {})
    began = time.monotonic()
    try:
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | variables,
            capture_output=True,
            text=True,
            timeout=2 * trial.case.time_limit + 300,
        )
    except subprocess.TimeoutExpired:
        return "", {"seconds": time.monotonic() - began, "error": "did not end"}
    record: Record = {"seconds": time.monotonic() - began}
    if done.returncode:
        record["error"] = f"exit status {done.returncode}: {(done.stderr or done.stdout).strip()[-300:]}"
    return done.stdout, record


def run_command(trial: Trial) -> Record:
    case = trial.case
    objective = tomllib.loads(case.study.read_text(encoding="utf-8"))["search"]["objectives"][0]
    with tempfile.TemporaryDirectory() as scratch:
        out, cache = Path(scratch, "run"), "" if trial.mode == "warm" else str(Path(scratch, "cache"))
        options = "--out", out, "--seed", trial.seed, "--time-limit", case.time_limit
        _, record = python(trial, "-m", "metaheur", "run", case.study, *options, cache=cache)
        if "error" in record:
            return record
        _, verified = python(trial, "-m", "metaheur", "verify", out, cache=cache)
        if "error" in verified:
            return record | {"error": f"verify: {verified['error']}"}
        result = json.loads((out / "result.json").read_text(encoding="utf-8"))
    value = min(design["objectives"][objective] for design in result["designs"])
    return record | {"value": value, "stopped_by": result["stopped_by"]}


def run_to_first_hit(trial: Trial) -> Record:
    case = trial.case
    deadline = time.time() + case.time_limit
    output, record = python(trial, "-c", _FIRST_HIT, case.study, trial.seed, deadline, case.good_enough)
    return record if "error" in record else record | json.loads(output)


def run_peer(trial: Trial) -> Record:
    output, record = python(trial, "-c", _PEER, trial.case.study, trial.case.time_limit)
    return record if "error" in record else record | json.loads(output.splitlines()[-1])


def percent(gap: float) -> str:
    return f"{round(100 * gap, 3) + 0.0:.3f}" if abs(gap) < inf else "none"


def table_row(case: Case, ours: list[Record], peer: Record | None) -> tuple[list[str], bool]:
    """The cells of one case, and whether it meets its target."""
    gaps = [case.gap(record) for record in ours]
    within, needed = sum(gap <= case.tolerance for gap in gaps), ceil(SEEDS_NEEDED * len(gaps))
    slowest = max(record["seconds"] for record in ours)
    faults = {
        "short": within < needed,
        "under a proven optimum": case.is_proven and min(gaps) < -BELOW_PROOF,
        "late": slowest > case.time_limit,
    }
    theirs = ["-"] * 3
    if peer is not None and "refused" not in peer:
        bound = peer.get("bound", -inf) / case.reference - 1
        theirs = [percent(case.gap(peer)), percent(bound), f"{peer['seconds']:.1f}"]
        faults["behind SCIP"] = 1 + max(gaps) > (1 + case.gap(peer)) * (1 + BEHIND_PEER)
    cells = [
        case.name,
        f"{case.reference:,.7g}",
        ", ".join(map(percent, gaps)),
        f"{within}/{len(gaps)}",
        f"{sum(record['seconds'] for record in ours) / len(ours):.1f} ({slowest:.1f})",
        *theirs,
        ", ".join(fault for fault, found in faults.items() if found) or "met",
    ]
    return cells, not any(faults.values())


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--published", action="store_true", help="also run configs/published")
    add("--cases", nargs="+", metavar="NAME", help="names or patterns, from either folder")
    add("--seeds", nargs="+", type=int, default=range(5), metavar="N")
    add("--peer", action=argparse.BooleanOptionalAction, default=True, help="run SCIP (default)")
    add("--jobs", type=int, default=1, help="runs at once; they share the cores")
    add("--time-limit", type=float, metavar="SECONDS", help="instead of that in references.toml")
    add("--warm", action="store_true", help="keep the user's compilation cache")
    add("--first-hit", action="store_true", help="stop each run once it is within the tolerance; no cache")
    add("--checkout", type=Path, metavar="DIR", help="run this checkout too, and compare the seconds")
    add("--results", type=Path, default=ROOT / "results" / "optima.jsonl", metavar="FILE")
    arguments = parser.parse_args()
    if arguments.checkout and not (arguments.checkout / "metaheur" / "__main__.py").is_file():
        parser.error(f"{arguments.checkout} is no checkout of metaheur: it has no metaheur/__main__.py")

    suites = SUITES if arguments.published or arguments.cases else SUITES[:1]
    known, patterns = read_cases(suites, arguments.time_limit), arguments.cases or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(case.name, pattern) for case in known):
            parser.error(f"no case matches {pattern}")
    arguments.cases = [case for case in known if any(fnmatchcase(case.name, p) for p in patterns)]
    if missing := [str(case.study) for case in arguments.cases if not case.study.exists()]:
        parser.error(f"missing {', '.join(missing)}")
    return arguments


def measure(trials: list[Trial], results: Path, jobs: int) -> dict[Trial, Record]:
    """Runs, in order, the trials that the results file lacks, and appends each as it ends."""
    results.parent.mkdir(parents=True, exist_ok=True)
    with results.open("a+", encoding="utf-8") as file:
        file.seek(0)
        records = {tuple(r["key"]): r for r in map(json.loads, file) if r["format"] == FORMAT}
        keys = {trial: trial.key for trial in trials}
        lacking = {key: trial for trial, key in keys.items() if key not in records}
        pool = ThreadPoolExecutor(jobs)
        pending = {pool.submit(trial.run): key for key, trial in lacking.items()}
        try:
            for future in as_completed(pending):
                key = pending[future]
                records[key] = {"format": FORMAT, "key": key} | future.result()
                print(json.dumps(records[key]), file=file, flush=True)
                print(key[:4], future.result(), file=sys.stderr)
        finally:
            pool.shutdown(cancel_futures=True)
    return {trial: records[key] for trial, key in keys.items()}


def show_table(cases: list[Case], checkout: Checkout, records: dict[Trial, Record]) -> bool:
    """Says whether every case meets its target."""
    peers = {trial.case: record for trial, record in records.items() if trial.mode == "SCIP"}
    own = runs_of(checkout, records)
    rows = [
        table_row(case, [record for trial, record in own.items() if trial.case == case], peers.get(case))
        for case in cases
    ]
    headers = ["Case", "Reference", "Gap by seed (%)", "Within", "Wall s, mean (most)"]
    headers += ["SCIP gap (%)", "SCIP bound (%)", "SCIP wall s", "Target"]
    for cells in headers, ["---"] * len(headers), *(cells for cells, _ in rows):
        print(f"| {' | '.join(cells)} |")
    met = sum(is_met for _, is_met in rows)
    print(f"\n{met} of {len(rows)} cases meet their target.")
    return met == len(rows)


def show_ratio(this: Checkout, other: Checkout, records: dict[Trial, Record]) -> None:
    """A run that fails may end early, so it counts on neither side."""
    own = runs_of(this, records)
    pairs = [(record, records[trial._replace(checkout=other)]) for trial, record in own.items()]
    sound = [pair for pair in pairs if not any("error" in record for record in pair)]
    if len(sound) < len(pairs):
        print(f"{len(pairs) - len(sound)} of {len(pairs)} pairs of runs are left out, as one of them failed.")
    if sound:
        here, there = (sum(record["seconds"] for record in side) for side in zip(*sound, strict=True))
        print(f"\nIn sum {here:.1f} s here and {there:.1f} s there: {there / here:.2f} times as fast.")


def runs_of(checkout: Checkout, records: dict[Trial, Record]) -> dict[Trial, Record]:
    return {t: record for t, record in records.items() if t.checkout == checkout and t.mode != "SCIP"}


def main() -> int:
    arguments = parse_arguments()
    cases, jobs = arguments.cases, arguments.jobs
    mode = "first hit" if arguments.first_hit else "warm" if arguments.warm else "cold"
    this, *others = checkouts = [Checkout.at(folder) for folder in (ROOT, arguments.checkout) if folder]
    # The checkouts take turns, so that a change in the machine's load falls on both.
    trials = [
        Trial(case, checkout, mode, seed, jobs)
        for case in cases
        for seed in arguments.seeds
        for checkout in checkouts
    ]
    if arguments.peer:
        trials += [Trial(case, this, "SCIP", None, jobs) for case in cases]
    records = measure(trials, arguments.results, jobs)

    all_met = show_table(cases, this, records)
    for other in others:
        print(f"\nIn {other.folder}:\n")
        show_table(cases, other, records)
        show_ratio(this, other, records)
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
