"""Small plants whose designs are worked out by hand, and results made of them."""

from typing import NamedTuple

import numpy as np

from metaheur.output.result import Result
from metaheur.records import Progress
from metaheur.study import study_from_dict
from networks.checker import check
from networks.design import Design, Limit


class Names(NamedTuple):
    study: str = "Laundry"
    fresh: str = "river"
    source: str = "rinse"
    sink: str = "washer"
    unit: str = "ro"
    drain: str = "sewer"
    salt: str = "Cl"
    currency: str = "$"


PLAIN = Names()
HOSTILE = Names(
    study="</title><script>window.hacked=1</script>",
    fresh="=A1+1",
    source="</script><img src=x onerror=window.hacked=1>",
    sink="../x [red]水 _x0041_",
    unit="@SUM(1)<b>&amp;",
    drain='$\\frac{$ "${data}"',
    salt="-2+3<i>",
    currency="$<b>$",
)


def laundry(names=PLAIN, **tables):
    """100 m3/h of rinse water at 1000 mg/L, and a washer that takes 100 m3/h at up to 100 mg/L."""
    return {
        "format": 1,
        "name": names.study,
        "contaminants": [names.salt],
        "economics": {"hours_per_year": 8000, "currency": names.currency},
        "freshwater": {names.fresh: {"price": 0.1}},
        "sources": {names.source: {"flow": 100, "concentration": {names.salt: 1000}}},
        "sinks": {names.sink: {"flow": 100, "max_inlet": {names.salt: 100}}},
        "discharge": {names.drain: {"price": 0.05}},
        "treatment": {
            names.unit: {
                "model": "fixed_removal",
                "removal": {names.salt: 0.95},
                "recovery": [0.5, 0.8],
                "cost": {"linear": 4000},
            }
        },
        "links": {"cost": {"fixed": 10}},
    } | tables


def design(study, feed, names=PLAIN, blend=True):
    """Treats `feed`, blends in as much raw rinse water as the washer takes, and tops up from the river."""
    flow = study.units.from_flow(1.0)
    raw = 10 - 0.04 * feed if blend else 0.0
    flows = {
        (names.fresh, names.sink): 100 - 0.8 * feed - raw,
        (names.source, names.sink): raw,
        (names.source, names.unit): feed,
        (names.source, names.drain): 100 - feed - raw,
        (f"{names.unit}.permeate", names.sink): 0.8 * feed,
        (f"{names.unit}.reject", names.drain): 0.2 * feed,
    }
    settings = {names.unit: {"recovery": 0.8}} if feed else {}
    return check(study.plant, Design({pipe: flow * x for pipe, x in flows.items() if x > 0}, settings))


def front(names=PLAIN, feeds=(0, 20, 40, 60, 80, 93.75), **tables):
    """The unit's cost rises with the square of its feed, so this front bends."""
    data = laundry(names, **tables)
    for unit in data["treatment"].values():
        unit["cost"] |= {"scale": 20, "exponent": 2}
    study = study_from_dict(data)
    designs = tuple(design(study, feed, names) for feed in feeds)
    assert all(audit.is_feasible for audit in designs)
    best = [min(audit.objectives[name] for audit in designs) for name in study.search.objectives]
    return Result(
        study=study,
        designs=designs,
        stopped_by="stall",
        no_reuse=design(study, 0, names, blend=False),
        reuse_only=design(study, 0, names),
        freshwater_floor=study.units.from_flow(18.75),
        history=(
            Progress(0.5, 10, np.int64(1000), 0, (), 0.1),
            Progress(1.0, 20, 2000, 2, tuple(np.multiply(best, 1.2).tolist()), 0.5),
            Progress(2.0, 40, 4000, len(designs), tuple(best), 1.0),
        ),
        provenance={"seed": 0},
    )


def infeasible(names=PLAIN):
    """With no treatment, the rinse water cannot meet the sewer's limit."""
    sewer = {names.drain: {"max_inlet": {names.salt: 800}}}
    study = study_from_dict(laundry(names, treatment={}, discharge=sewer))
    return Result(
        study=study,
        designs=(),
        stopped_by="stall",
        no_reuse=design(study, 0, names, blend=False),
        freshwater_floor=float("inf"),
        proven_infeasible=True,
        conflicts=(Limit(names.drain, "max_inlet", names.salt, "concentration", 1000.0, 800.0, -0.25),),
    )


def batch(names=PLAIN, feasible=True):
    """The rinse water waits in a tank for the washer, which starts two hours after it drains."""
    tank, amounts = f"{names.unit} at 3:00", {"flow": 10, "duration": 1}
    stated = laundry(names, treatment={}, batch={"horizon": 5}, tanks={names.unit: {"max_volume": 8}})
    stated["economics"]["exchange_rate"] = 1
    stated["sources"][names.source] |= amounts | {"start": 0, "concentration": {names.salt: 100}}
    stated["sinks"][names.sink] |= amounts | {"start": 3}
    study = study_from_dict(stated)

    def storing(amount):
        moved = {(names.source, tank): amount, (tank, names.sink): amount}
        moved |= {(names.fresh, names.sink): 10 - amount, (names.source, names.drain): 10 - amount}
        flows = {pipe: x / 5 for pipe, x in moved.items() if x}
        return check(study.plant, Design(flows, {}, {names.source: 0, names.sink: 3 * 3600}))

    designs = tuple(map(storing, (0, 4, 8))) if feasible else ()
    conflicts = () if feasible else storing(10).violations
    return Result(study=study, designs=designs, stopped_by="stall", no_reuse=storing(0), conflicts=conflicts)


SHAPES = {
    "front": front,
    "one objective": lambda: front(feeds=[0], search={"objectives": ["cost"]}),
    "freshwater alone": lambda: front(feeds=[93.75], search={"objectives": ["freshwater"]}),
    "three objectives": lambda: front(search={"objectives": ["cost", "freshwater", "wastewater"]}),
    "no treatment": lambda: front(feeds=[0], treatment={}),
    "no baselines": lambda: Result(
        study=(one := front()).study, designs=one.designs, stopped_by="time_limit"
    ),
    "other units": lambda: front(units={"flow": "L/s", "concentration": "mmol/L"}),
    "infeasible": infeasible,
    "batch": batch,
    "infeasible batch": lambda: batch(feasible=False),
    "hostile batch": lambda: batch(HOSTILE),
    "hostile": lambda: front(HOSTILE),
    "hostile and infeasible": lambda: infeasible(HOSTILE),
}
