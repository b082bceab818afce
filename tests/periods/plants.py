"""Small plants with periods, and a model of them for SCIP that shares no code with the product."""

from itertools import product
from pathlib import Path

import numpy as np

import metaheur

CONFIGS = Path(__file__).parents[2] / "configs"


def shipped(name, **overrides):
    """Two underscores in a keyword stand for a dot."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return metaheur.load_study(CONFIGS / f"{name}.toml", changes)


def study(**tables):
    return metaheur.Study.from_dict({"contaminants": ["Cl"], "search": {"objectives": ["cost"]}} | tables)


def cheapest(study):
    return metaheur.run(study).designs[0]


def pipes(*rows):
    return {(outlet, inlet): flow for outlet, inlet, flow in rows}


def random_plant(seed):
    """Three sources, two sinks, two units and on odd seeds a pond, through three or four seasons."""
    rng = np.random.default_rng(seed)

    def drawn(low, high):
        return round(float(rng.uniform(low, high)), 2)

    sources = {
        f"source{n}": {"concentration": {"Cl": drawn(30, 900), "COD": drawn(0, 200)}} for n in range(3)
    }
    sinks = {f"sink{n}": {"max_inlet": {"Cl": drawn(100, 400), "COD": drawn(20, 100)}} for n in range(2)}
    periods = {
        f"season{n}": {
            "hours": round(drawn(1200, 2100)),
            "sources": {name: {"flow": drawn(5, 60) * (rng.random() > 0.25)} for name in sources},
            "sinks": {name: {"flow": drawn(10, 80) * (rng.random() > 0.15)} for name in sinks},
            "freshwater": {"river": {"max_flow": drawn(10, 120)}},
            "economics": {"electricity_price": drawn(0.05, 0.3)},
        }
        for n in range(3 + seed // 2 % 2)
    }

    def unit(**options):
        investment = {"fixed": drawn(3e4, 2e5), "linear": drawn(2e3, 8e3)}
        return {"model": "fixed_removal", "price": drawn(0.02, 0.15), "investment": investment, **options}

    allowed = {
        "freshwater": ["sinks"],
        "sources": ["sinks", "treatment", "discharge"],
        "filter": ["sinks"],
        "ro.permeate": ["sinks"],
        "ro.reject": ["discharge"],
    }
    data = {
        "contaminants": ["Cl", "COD"],
        "freshwater": {
            "river": {"price": drawn(0.2, 0.8), "concentration": {"Cl": 50}},
            "mains": {"price": drawn(1.5, 4), "concentration": {"Cl": 40}},
        },
        "sources": sources,
        "sinks": sinks,
        "discharge": {"sewer": {"price": drawn(0.1, 0.6)}},
        "treatment": {
            "filter": unit(removal={"COD": 0.9}),
            "ro": unit(removal={"Cl": 0.97, "COD": 0.9}, recovery=0.75, electricity=1.0),
        },
        "links": {"allowed": allowed, "investment": {"fixed": drawn(5e3, 3e4), "linear": drawn(50, 400)}},
        "periods": periods,
        "search": {"objectives": ["cost"]},
    }
    if seed % 2:
        data["tanks"] = {
            "pond": {"max_volume": 2e5, "investment": {"fixed": drawn(2e4, 8e4), "linear": drawn(2, 10)}}
        }
        allowed["sources"] = [*allowed["sources"], "pond"]
        allowed["pond"] = ["sinks"]
    return data


def by_scip(data, seconds=60):
    """The least cost of a `random_plant` that SCIP finds, and its bound. No pond is filled while drawn."""
    from pyscipopt import Model, quicksum

    model, most, annuity = Model(), 200.0, 0.08 / (1 - 1.08**-20)
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-5})
    fresh, sources, sinks, units = (data[group] for group in ("freshwater", "sources", "sinks", "treatment"))
    ponds, periods, names = list(data.get("tanks", ())), list(data["periods"].values()), data["contaminants"]
    products = {"filter": ("filter", 1.0), "ro.permeate": ("ro", 0.75)}
    links = [*product([*fresh, *products, *ponds], sinks), ("ro.reject", "sewer")]
    links += product(sources, [*sinks, *units, *ponds, "sewer"])

    def bought(law, greatest):
        size, is_built = model.addVar(ub=greatest), model.addVar(vtype="B")
        model.addCons(size <= greatest * is_built)
        investments.append(law["fixed"] * is_built + law["linear"] * size)
        return size

    investments, running = [], []
    sizes = {link: bought(data["links"]["investment"], most) for link in links}
    sizes |= {name: bought(unit["investment"], most) for name, unit in units.items()}
    sizes |= {name: bought(data["tanks"][name]["investment"], 2e5) for name in ponds}
    levels = [model.addVar(ub=200) for _ in periods]  # thousands of m3
    contents = [{name: model.addVar(ub=900) for name in names} for _ in periods]
    for at, period in enumerate(periods):
        flow, hours = {link: model.addVar(ub=most) for link in links}, period["hours"]
        for link in links:
            model.addCons(flow[link] <= sizes[link])
        given = {outlet: quicksum(x for link, x in flow.items() if link[0] == outlet) for outlet, _ in links}
        taken = {inlet: quicksum(x for link, x in flow.items() if link[1] == inlet) for _, inlet in links}
        model.addCons(given["river"] <= period["freshwater"]["river"]["max_flow"])
        model.addCons(given["ro.reject"] == 0.25 * taken["ro"])
        for name in sources:
            model.addCons(given[name] == period["sources"][name]["flow"])
        for name in sinks:
            model.addCons(taken[name] == period["sinks"][name]["flow"])
        for outlet, (unit, share) in products.items():
            model.addCons(given[outlet] == share * taken[unit])
            model.addCons(taken[unit] <= sizes[unit])
        for pond in ponds:
            is_filled = model.addVar(vtype="B")
            model.addCons(taken[pond] <= most * is_filled)
            model.addCons(given[pond] <= most * (1 - is_filled))
            model.addCons(levels[at] == levels[at - 1] + hours / 1e3 * (taken[pond] - given[pond]))
            model.addCons(1e3 * levels[at] <= sizes[pond])
        for name in names:
            water = {node: own["concentration"].get(name, 0.0) for node, own in (fresh | sources).items()}
            water |= {outlet: model.addVar(ub=900) for outlet in products} | dict.fromkeys(
                ponds, contents[at][name]
            )
            load = {
                node: quicksum(x * water[link[0]] for link, x in flow.items() if link[1] == node)
                for node in (*sinks, *units, *ponds)
            }
            for outlet, (unit, _) in products.items():
                model.addCons(
                    (1 - units[unit]["removal"].get(name, 0.0)) * load[unit] <= water[outlet] * taken[unit]
                )
            for sink, own in sinks.items():
                model.addCons(load[sink] <= own["max_inlet"][name] * period["sinks"][sink]["flow"])
            for pond in ponds:
                held = levels[at - 1] * contents[at - 1][name] + hours / 1e3 * load[pond]
                model.addCons(held <= (levels[at - 1] + hours / 1e3 * taken[pond]) * water[pond])
        hourly = quicksum(own["price"] * given[name] for name, own in fresh.items())
        hourly += quicksum(own["price"] * taken[name] for name, own in (units | data["discharge"]).items())
        running.append(hours * (hourly + period["economics"]["electricity_price"] * taken["ro"]))
    model.setObjective(quicksum(running) + annuity * quicksum(investments))
    model.optimize()
    return model.getPrimalbound(), model.getDualbound()
