"""The CPU time to read a laboratory's list of results, at three sizes. The last is past the limit.

    python benchmarks/reading.py

Each stream has 20 results, of which the study tracks six. The time is that of the tables alone, without
building the plant. The peer is the `csv` module or openpyxl, which only gives the cells.
"""

import csv
import tempfile
import time
from pathlib import Path

import openpyxl

from metaheur.study.faults import Faults
from metaheur.study.files.tables import read_in_tables

TRACKED = ["Na", "Ca", "Mg", "Cl", "SO4", "COD"]


def write(path, streams):
    analytes = [*TRACKED, *(f"Compound {letter}{letter}" for letter in "abcdefghijklmn")]
    rows = [["Sample", "Parameter", "Result", "Unit", "Method"]]
    rows += [[f"drain {n}", name, n + 0.5, "mg/L", "ICP"] for n in range(streams) for name in analytes]
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


def ours(path):
    faults = Faults()
    read_in_tables({"contaminants": TRACKED, "tables": {"sources": path.name}}, path.parent, faults)
    return "refused" if faults.errors else "read"


def peer(path):
    is_text = path.suffix == ".csv"
    list(csv.reader(path.read_text().splitlines()) if is_text else openpyxl.load_workbook(path).active.values)


def timed(read, path):
    start = time.process_time()
    outcome = read(path)
    return time.process_time() - start, outcome


if __name__ == "__main__":
    print("| File | Streams | Outcome | Ours, s | Peer, s |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for path in Path(folder, "lab.csv"), Path(folder, "lab.xlsx"):
            write(path, 2)
            ours(path)  # imports
            for streams in 40, 400, 4000:
                write(path, streams)
                (seconds, outcome), (plain, _) = timed(ours, path), timed(peer, path)
                print(f"| {path.suffix} | {streams} | {outcome} | {seconds:.2f} | {plain:.3f} |")
