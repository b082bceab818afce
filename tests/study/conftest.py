import dataclasses
import tomllib

import jax
import numpy as np
import openpyxl
import pytest

from metaheur.study import StudyError, load_study, study_from_dict

MILL = """
format = 1
name = "Example"
contaminants = ["Cl", "COD"]

[units]
flow = "m3/h"
concentration = "mg/L"
load = "g/h"

[economics]
hours_per_year = 8000

[freshwater.river]
price = 0.5
concentration = { Cl = 10 }
max_flow = 500

[sources.bleaching]
flow = 60
concentration = { Cl = 250, COD = 100 }

[sinks.washer]
flow = 70
max_inlet = { Cl = 200 }

[operations.scrubber]
load = { Cl = 690, COD = 1380 }
max_inlet = { Cl = 20 }
max_outlet = { Cl = 50, COD = 120 }
max_flow = 23
loss = 2

[discharge.sewer]
price = 0.8
max_inlet = { COD = 500 }

[treatment.biofilter]
model = "fixed_removal"
removal = { COD = 0.9 }
max_inlet = { COD = 900 }
min_flow = 5
max_flow = 300
cost = { fixed = 0, linear = 80, scale = 1680, exponent = 0.7 }

[treatment.ro]
model = "fixed_removal"
recovery = [0.5, 0.8]
count = 2

[links]
forbidden = [["bleaching", "washer"]]
self_recycle = false
cost = { fixed = 0.6, linear = 48, scale = 10, exponent = 0.6 }

[search]
objectives = ["cost", "freshwater"]
seed = 0
generations = 200
"""


@pytest.fixture
def mill_text():
    return MILL


@pytest.fixture
def mill():
    return tomllib.loads(MILL)


@pytest.fixture
def load(tmp_path):
    """Loads the mill from a file, with overrides."""
    path = tmp_path / "mill.toml"
    path.write_text(MILL)
    return lambda overrides=None: load_study(path, overrides)


@pytest.fixture
def refusal(load):
    """The message with which the mill is refused, given these overrides."""

    def refuse(overrides):
        with pytest.raises(StudyError) as error:
            load(overrides)
        return str(error.value)

    return refuse


@pytest.fixture
def with_table(tmp_path):
    """Loads a small plant that takes one table from the text of a CSV file, or from a sheet."""

    def load(table, kind="sources", contaminants=("Cl", "SO4"), **keys):
        path = tmp_path / ("t.csv" if isinstance(table, str) else "t.xlsx")
        if isinstance(table, str):
            path.write_text(table, encoding="utf-8")
        else:
            table.parent.save(path)
        nodes = {"freshwater": {"well": {}}, "sources": {"drain": {"flow": 1}}, "sinks": {"tap": {"flow": 1}}}
        nodes.pop(kind, None)
        return study_from_dict({"contaminants": contaminants, "tables": {kind: path}, **nodes, **keys})

    return load


@pytest.fixture
def sheet():
    """Makes a sheet of these rows, and merges these ranges of it."""

    def make(*rows, merged=()):
        made = openpyxl.Workbook().active
        for row in rows:
            made.append(row)
        for cells in merged:
            made.merge_cells(cells)
        return made

    return make


def _contents(value):
    if dataclasses.is_dataclass(value):
        return {f.name: _contents(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, tuple):
        return [_contents(item) for item in value]
    return _contents(tuple(value.tolist())) if isinstance(value, np.ndarray | jax.Array) else repr(value)


@pytest.fixture
def contents():
    """All that a plant holds, in a form that `==` compares exactly."""
    return _contents
