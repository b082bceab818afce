"""Generate an industrial site of any number of streams, as a study. Every figure in it is assumed.

    python benchmarks/sites.py site.toml [--streams 30] [--seed 0] [--water-prices 1]

A site has used waters, demands and operations in about equal numbers, five ions and COD, two freshwaters,
a sewer with limits on its mix, and a dear outlet for brine. Membranes and biological treatment are on offer.
As its pipes stand it reuses nothing, and meets every limit. One seed and size always give the same site.
At its usual prices of water most reuse pays, so its front is short. At a tenth of them it is long.
"""

import argparse
import json
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.study import Study, study_from_dict
from networks.baseline.plain import no_reuse, supply_each_alone

Table = dict[str, Any]
Water = dict[str, float]  # mg/L, by contaminant

CONTAMINANTS = ["Na", "Ca", "Mg", "Cl", "SO4", "COD"]
MEQ_PER_MG = {"Na": 1 / 22.99, "Ca": 2 / 40.08, "Mg": 2 / 24.31, "Cl": -1 / 35.45, "SO4": -2 / 96.06}
RIVER = {"Na": 15.0, "Ca": 42.0, "Mg": 8.0, "Cl": 55.0, "SO4": 50.0, "COD": 6.0}
DEMINERALISED = {"Na": 0.26, "Cl": 0.4}

SPREAD = 1.4  # a figure lies within this factor of its typical value
STREAMS_PER_UNIT = 8  # of a site beyond the first four units
SITE_WIDTH_M = 400.0  # of a site of 30 streams; the area grows with their number
NEIGHBOURS = 5  # pipes from each outlet whose lengths are listed; the others have the default length


class Effluent(NamedTuple):
    flow: float  # m3/h
    cycles: float  # how many times the river's salts are concentrated in it
    added: Water  # sodium is left out, as it closes the balance of charge


class Demand(NamedTuple):
    flow: float  # m3/h
    max_inlet: Water


class Process(NamedTuple):
    flow: float  # m3/h, when its inlet and its outlet are both at their limits
    max_inlet: Water
    picked_up: Water  # at that flow
    evaporated: float = 0.0  # share of that flow


SOURCES = {
    "tower_blowdown": Effluent(30, 4.0, {"SO4": 150, "COD": 30}),
    "wash_effluent": Effluent(28, 1.1, {"Cl": 450, "SO4": 300, "COD": 700}),
    "spent_rinse": Effluent(35, 1.0, {"Cl": 90, "SO4": 50, "COD": 55}),
    "condensate": Effluent(14, 0.02, {"COD": 120}),
    "softener_brine": Effluent(4, 1.0, {"Ca": 550, "Mg": 130, "Cl": 3500, "COD": 25}),
    "backwash": Effluent(14, 1.0, {"COD": 30}),
    "scrubber_purge": Effluent(10, 2.0, {"Cl": 250, "SO4": 3000, "COD": 110}),
    "boiler_blowdown": Effluent(5, 0.03, {"Cl": 220, "SO4": 130, "COD": 25}),
}
SINKS = {
    "tower_makeup": Demand(85, {"Ca": 105, "Cl": 220, "SO4": 240, "COD": 55}),
    "boiler_feed": Demand(18, {"Na": 15, "Ca": 1.5, "Mg": 0.7, "Cl": 16, "COD": 7}),
    "process_water": Demand(28, {"Ca": 70, "Cl": 95, "SO4": 160, "COD": 22}),
    "scrubber_makeup": Demand(16, {"Ca": 170, "Cl": 650, "SO4": 600, "COD": 220}),
    "hose_water": Demand(9, {"Cl": 700, "SO4": 550, "COD": 160}),
    "pump_seals": Demand(5, {"Ca": 85, "Cl": 180, "COD": 35}),
}
OPERATIONS = {
    "washer": Process(
        32, {"Ca": 120, "Cl": 280, "SO4": 380, "COD": 220}, {"Cl": 260, "SO4": 260, "COD": 600}
    ),
    "rinse": Process(15, {"Ca": 70, "Cl": 90, "SO4": 115, "COD": 16}, {"Ca": 15, "Cl": 65, "COD": 45}),
    "quench": Process(22, {"Ca": 160, "Cl": 460, "SO4": 500, "COD": 260}, {"SO4": 800, "COD": 250}, 0.15),
    "leach": Process(11, {"Ca": 135, "Cl": 130, "COD": 300}, {"Ca": 90, "Mg": 25, "Cl": 1700, "COD": 650}),
}
SKID = {"min_flow": 3}
UNITS: dict[str, Table] = {
    "ro": {"model": "reverse_osmosis", "element": "brackish", "max_inlet": {"COD": 150}} | SKID,
    "nf": {"model": "nanofiltration", "max_inlet": {"COD": 400}} | SKID,
    "bio": {
        "model": "fixed_removal",
        "removal": {"COD": 0.9},
        "max_inlet": {"Cl": 3000},
        "investment": {"fixed": 150_000, "scale": 70_000, "exponent": 0.75},
        "min_flow": 3,
    },
    "ed": {"model": "electrodialysis", "max_inlet": {"COD": 200}} | SKID,
}


def site(streams: int, seed: int = 0) -> Study:
    """A site with so many sources, sinks and operations in all."""
    return study_from_dict(document(streams, seed))


def document(streams: int, seed: int = 0, water_prices: float = 1.0) -> Table:
    """What the study file of `site(streams, seed)` holds."""
    if streams < 3:
        raise ValueError(f"a site needs 3 streams or more, one of each kind, not {streams}")
    rng = np.random.default_rng([streams, seed])
    river = _neutral(_varied(RIVER, rng))
    n_operations = max(1, streams // 4)
    n_sinks = (streams - n_operations) // 2
    n_sources = streams - n_operations - n_sinks
    n_units = len(UNITS) + max(0, round((streams - 14) / STREAMS_PER_UNIT))
    stated = {
        "format": 1,
        "name": f"Site of {streams} streams",
        "contaminants": CONTAMINANTS,
        "temperature": 25,
        "ph": 7,
        "economics": {"hours_per_year": 8000, "electricity_price": 0.1},
        "freshwater": {
            "river": {"price": _rounded(rng.uniform(0.15, 0.7)), "concentration": river},
            "demineralised": {"price": _rounded(rng.uniform(1.2, 2.6)), "concentration": DEMINERALISED},
        },
        "sources": {name: _source(kind, river, rng) for name, kind in _numbered(SOURCES, n_sources)},
        "sinks": {name: _sink(kind, rng) for name, kind in _numbered(SINKS, n_sinks)},
        "operations": {name: _operation(kind, rng) for name, kind in _numbered(OPERATIONS, n_operations)},
        "discharge": {
            "sewer": {"price": _rounded(rng.uniform(0.2, 0.6))},
            "brine_haulage": {"price": _rounded(rng.uniform(5, 9))},
        },
        "treatment": dict(_numbered(UNITS, n_units)),
        "links": {
            "min_flow": 0.2,
            "investment": {"fixed": 8000},
            "investment_per_metre": {"fixed": 100, "linear": 2.5},
        },
        "search": {"objectives": ["cost", "freshwater"]},
    }
    stated["links"] |= _pipe_lengths(stated, SITE_WIDTH_M * (streams / 30) ** 0.5, rng)
    _fit_to_no_reuse(stated, rng)
    for water in *stated["freshwater"].values(), *stated["discharge"].values():
        water["price"] = _rounded(water_prices * water["price"])
    return stated


def _numbered(kinds: Table, count: int) -> list[tuple[str, Any]]:
    """Each kind in turn, as `kind_1`, then as `kind_2`, and so on."""
    turns = enumerate(islice(cycle(kinds.items()), count))
    return [(f"{name}_{turn // len(kinds) + 1}", kind) for turn, (name, kind) in turns]


def _rounded(value: float) -> float:
    """To three significant digits, and whole where that loses nothing."""
    value = float(f"{value:.3g}")
    return int(value) if value.is_integer() else value


def _near(typical: float, rng: Generator) -> float:
    return _rounded(typical * SPREAD ** rng.uniform(-1, 1))


def _varied(water: Water, rng: Generator) -> Water:
    return {name: _near(typical, rng) for name, typical in water.items()}


def _neutral(water: Water) -> Water:
    """With the sodium, or else the chloride, that balances the charge."""
    surplus = sum(MEQ_PER_MG.get(name, 0.0) * amount for name, amount in water.items())
    ion = "Cl" if surplus > 0 else "Na"
    water = water | {ion: water.get(ion, 0.0) - surplus / MEQ_PER_MG[ion]}
    return {name: _rounded(water[name]) for name in CONTAMINANTS if water.get(name)}


def _source(kind: Effluent, river: Water, rng: Generator) -> Table:
    cycles, added = _near(kind.cycles, rng), _varied(kind.added, rng)
    water = {name: cycles * river.get(name, 0.0) + added.get(name, 0.0) for name in CONTAMINANTS}
    return {"flow": _near(kind.flow, rng), "concentration": _neutral(water)}


def _sink(kind: Demand, rng: Generator) -> Table:
    return {"flow": _near(kind.flow, rng), "max_inlet": _varied(kind.max_inlet, rng)}


def _operation(kind: Process, rng: Generator) -> Table:
    flow, max_inlet = _near(kind.flow, rng), _varied(kind.max_inlet, rng)
    picked_up = _neutral(_varied(kind.picked_up, rng))
    leaving = {
        name: (limit + picked_up.get(name, 0.0)) / (1 - kind.evaporated) for name, limit in max_inlet.items()
    }
    operation = {
        "load": {name: _rounded(flow * amount) for name, amount in picked_up.items()},
        "max_inlet": max_inlet,
        "max_outlet": {name: _rounded(limit) for name, limit in leaving.items()},
        "max_flow": _rounded(1.5 * flow),
    }
    return operation | ({"loss": _rounded(kind.evaporated * flow)} if kind.evaporated else {})


def _pipe_lengths(stated: Table, width_m: float, rng: Generator) -> Table:
    """Nodes stand at random on a square, and pipes run along its streets."""
    starts = [*stated["sources"], *stated["operations"], *stated["treatment"]]
    ends = [*stated["operations"], *stated["treatment"], *stated["sinks"]]
    places = {name: rng.uniform(0, width_m, 2) for name in dict.fromkeys(starts + ends)}
    distances: dict[str, dict[str, int]] = {}
    for start in starts:
        lengths = {end: np.abs(places[start] - places[end]).sum() for end in ends if end != start}
        nearest = sorted(lengths, key=lengths.__getitem__)[:NEIGHBOURS]
        unlisted = [end for end in nearest if start not in distances.get(end, {})]
        distances[start] = {end: 10 + int(round(lengths[end], -1)) for end in unlisted}
    listed = {start: lengths for start, lengths in distances.items() if lengths}
    return {"default_distance": int(round(0.7 * width_m, -1)), "distances": listed}


def _fit_to_no_reuse(stated: Table, rng: Generator) -> None:
    """Lay the pipes of the plant with no reuse, and set the sewer's limits somewhat above its mix."""
    plant = study_from_dict(stated).plant
    supplies, waters = supply_each_alone(plant, {}) or {}, {water.name for water in plant.freshwater}
    unblended = (
        link for link in plant.links if link.outlet not in waters or (link.outlet, link.inlet) in supplies
    )
    plain = no_reuse(replace(plant, links=tuple(unblended)))
    assert plain is not None
    mix = dict(zip(CONTAMINANTS, plain.inlets["sewer"].concentration, strict=True))
    limits = {name: _rounded(mix[name] * rng.uniform(1.3, 2.0)) for name in ("Cl", "SO4", "COD")}
    stated["discharge"]["sewer"]["max_inlet"] = limits
    stated["links"]["existing"] = [list(pipe) for pipe in plain.design.flows]


def as_toml(stated: Table) -> str:
    """The study with a line for each node, which is easier to read than a table for each."""
    tables = {key: dict(value) for key, value in stated.items() if isinstance(value, dict)}
    tables["links.distances"] = tables["links"].pop("distances")
    tables["search"] = tables.pop("search")  # last, where a user adds to it
    lines = [f"{key} = {_inline(value)}" for key, value in stated.items() if key not in tables]
    for title, table in tables.items():
        lines += ["", f"[{title}]", *(f"{key} = {_inline(value)}" for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and isinstance(value[0], list):
        return "[\n" + "".join(f"  {_inline(item)},\n" for item in value) + "]"
    return json.dumps(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="the study file to write")
    parser.add_argument("--streams", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--water-prices", type=float, default=1.0, metavar="FACTOR")
    arguments = parser.parse_args()
    try:
        stated = document(arguments.streams, arguments.seed, arguments.water_prices)
    except ValueError as error:
        parser.error(str(error))
    heading = (
        f"# A generated site (benchmarks/sites.py, seed {arguments.seed}). Every figure is assumed.\n"
        "# Flows are in m3/h, concentrations in mg/L, loads in g/h, lengths in m and prices per m3.\n"
        "# As its pipes stand it reuses nothing. The sewer's limits apply to the mix that it takes.\n"
    )
    arguments.path.write_text(heading + as_toml(stated), "utf-8")


if __name__ == "__main__":
    main()
