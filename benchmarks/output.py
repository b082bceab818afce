"""CPU time to write the files of a large front, beside openpyxl writing the same workbook.

    python benchmarks/output.py [--designs 200] [--out DIR]

The plant has 30 nodes. Its networks are random, with recycles, and nearly each has pipes of its own, which
is the worst case for the flowsheets. They balance, and the plant has no limits for them to break.
"""

import argparse
import io
import tempfile
import time

import numpy as np

from metaheur.output import save_result
from metaheur.output.document import to_document
from metaheur.output.result import Result
from metaheur.output.views.design_tables import design_tables
from metaheur.output.views.workbook import workbook
from metaheur.study import Study, study_from_dict
from networks.checker import check
from networks.design import Audit, Design

SOURCES, UNITS, SINKS = (
    [f"{kind} {n + 1}" for n in range(k)] for kind, k in (("source", 10), ("stage", 8), ("sink", 10))
)
RECOVERY, SINK_FLOW = 0.7, 200.0


def plant(rng: np.random.Generator) -> Study:
    salts = ["Cl", "SO4", "COD"]
    unit = {"model": "fixed_removal", "removal": dict.fromkeys(salts, 0.9), "recovery": RECOVERY}
    waters = ({"flow": 20, "concentration": {s: rng.uniform(50, 900) for s in salts}} for _ in SOURCES)
    return study_from_dict(
        {
            "contaminants": salts,
            "freshwater": {"river": {"price": 0.5}},
            "sources": dict(zip(SOURCES, waters, strict=True)),
            "sinks": {name: {"flow": SINK_FLOW} for name in SINKS},
            "treatment": {name: unit | {"cost": {"scale": 9000, "exponent": 0.7}} for name in UNITS},
            "links": {"self_recycle": True},
        }
    )


def network(study: Study, rng: np.random.Generator) -> Audit:
    outlets = [*SOURCES, *(f"{unit}.{outlet}" for unit in UNITS for outlet in ("permeate", "reject"))]
    inlets = [*UNITS, *SINKS, "outfall"]
    shares = np.zeros((len(outlets), len(inlets)))
    for row, outlet in enumerate(outlets):
        way_out = -1 if outlet.endswith("reject") else rng.integers(len(UNITS), len(inlets) - 1)
        shares[row, way_out] = 1.0
        if outlet in SOURCES or rng.random() < 0.5:
            shares[row, rng.integers(len(UNITS))] = rng.uniform(0.3, 3)
    shares /= shares.sum(axis=1, keepdims=True)
    splits = np.kron(np.eye(len(UNITS)), [RECOVERY, 1 - RECOVERY])
    supply, inner = np.full(len(SOURCES), 20.0), shares[:, : len(UNITS)]
    feed = np.linalg.solve(
        np.eye(len(UNITS)) - (splits @ inner[len(SOURCES) :]).T, supply @ inner[: len(SOURCES)]
    )
    table = np.concatenate([supply, feed @ splits])[:, None] * shares
    flows = {(outlets[i], inlets[j]): table[i, j] for i, j in np.argwhere(table > 1e-12)}
    flows |= {("river", sink): SINK_FLOW - table[:, inlets.index(sink)].sum() for sink in SINKS}
    settings = {unit: {"recovery": RECOVERY} for unit, x in zip(UNITS, feed, strict=True) if x > 1e-12}
    return check(study.plant, Design(flows, settings))


def with_openpyxl(document: dict) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for design in document["designs"]:
        for table in design_tables(document, design):
            for row in table.rows:
                sheet.append([design["number"], *row])
    book.save(io.BytesIO())


def cpu_seconds(job, *arguments, **options) -> float:
    start = time.process_time()
    job(*arguments, **options)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--designs", type=int, default=200)
    parser.add_argument("--out", help="keep the files here")
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    study = plant(rng)
    result = Result(
        study=study, designs=tuple(network(study, rng) for _ in range(arguments.designs)), stopped_by="stall"
    )
    with tempfile.TemporaryDirectory() as scratch:
        print(
            f"all files, imports included: {cpu_seconds(save_result, result, arguments.out or scratch):.2f} s"
        )
    document = to_document(result)
    ours, peer = cpu_seconds(workbook, document), cpu_seconds(with_openpyxl, document)
    print(f"results.xlsx: {ours:.2f} s, and {peer:.2f} s with openpyxl ({peer / ours:.1f} times as long)")


if __name__ == "__main__":
    main()
