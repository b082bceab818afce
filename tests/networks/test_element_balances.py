"""What enters a plant, its chemicals included, leaves it: each element, and the charge."""

import numpy as np
import pytest

import metaheur
from metaheur.study import study_from_dict

G_MOL = {"Na": 22.99, "Ca": 40.078, "Mg": 24.305, "Cl": 35.453, "SO4": 96.06, "HCO3": 61.017}
MASSES, CHARGE = np.array(list(G_MOL.values())), np.array([1, 2, 2, -1, -2, -1])
DOSES = {"acid": [0, 20], "caustic": [0, 20]}
UNITS = {
    "ro": {"model": "reverse_osmosis", "element": "brackish", **DOSES},
    "nf": {"model": "nanofiltration"},
    "ed": {"model": "electrodialysis"},
    "demin": {"model": "ion_exchange", "recovery": [0.7, 0.9], **DOSES},
    "clarifier": {"model": "coagulation"},
    "softener": {"model": "softener"},
    "evaporator": {"model": "evaporator", "recovery": [0.5, 0.8]},
    "filter": {"model": "ultrafiltration"},
}


def neutral_water(rng):
    moles = rng.uniform(1, 4, len(G_MOL))
    moles[3] += 8
    moles[0] += 16
    moles[3] += CHARGE @ moles
    return moles


def random_plant(rng):
    """Four of the units in a random order. Each outlet feeds a later one, and the sewer."""
    well, order = neutral_water(rng), rng.permutation(list(UNITS))[:4].tolist()
    study = study_from_dict(
        {
            "contaminants": list(G_MOL),
            "sources": {"well": {"flow": 100, "concentration": dict(zip(G_MOL, well * MASSES, strict=True))}},
            "discharge": {"sewer": {}},
            "treatment": {name: UNITS[name] for name in order},
        }
    )
    nodes, flows, settings = (
        {node.name: node for node in study.plant.treatment},
        {("well", order[0]): 100},
        {},
    )
    for place, name in enumerate(order):
        bounds = nodes[name].unit.variables()
        settings[name] = {
            key: low + rng.uniform(0.1, 0.6) * (high - low) for key, (low, high) in bounds.items()
        }
        feed = sum(flow for (_, inlet), flow in flows.items() if inlet == name)
        recovery = settings[name].get("recovery", 1.0)
        for outlet, share in zip(nodes[name].outlets, (recovery, 1 - recovery), strict=False):
            onward = rng.uniform(0.3, 0.9) if name != order[-1] else 0.0
            flows[outlet, "sewer"] = feed * share * (1 - onward)
            if onward:
                flows[outlet, order[place + 1]] = feed * share * onward
    return well, metaheur.rate(study, flows, settings)


def bought_mol_h(audit):
    """Of NaOH and of sulphate, from what the accounts pay for."""
    sodium = sulphate = 0.0
    for unit in audit.units.values():
        kg_h = {
            name: unit.details.get(f"{name}_kg_h", 0) + unit.details.get(f"{name}_t_year", 0) / 8
            for name in ("acid", "caustic", "coagulant")
        }
        sodium += 1e3 * kg_h["caustic"] / 39.997
        sulphate += 1e3 * (kg_h["acid"] / 98.079 + 3 * kg_h["coagulant"] / 594.36)
    return sodium, sulphate


@pytest.mark.parametrize("seed", range(5))
def test_each_element_and_the_charge_balance(seed):
    well, audit = random_plant(np.random.default_rng(seed))
    assert not [limit for limit in audit.violations if "balance" in limit.key]
    sewer, (sodium, sulphate) = audit.inlets["sewer"], bought_mol_h(audit)
    piped = sewer.flow * sewer.concentration / MASSES
    sludge = sum(unit.lost_load for unit in audit.units.values()) / MASSES
    entering = 100 * well[:5] + [sodium, 0, 0, 0, sulphate]
    assert (piped + sludge)[:5] == pytest.approx(entering, rel=1e-3)
    assert CHARGE @ piped == pytest.approx(0, abs=2e-5 * np.abs(CHARGE) @ piped)


def test_a_sum_beside_its_parts_changes_neither_ph_nor_scale():
    ions = {"Na": 2300, "Ca": 200, "Cl": 3500, "HCO3": 600}

    def outlet(water):
        tower = {"loss": 50, "flow": 100, "open_to_air": True, "max_saturation": {"calcite": 1}}
        stated = {"freshwater": {"well": {"concentration": water}}, "operations": {"tower": tower}}
        study = study_from_dict({"contaminants": list(water), "discharge": {"sewer": {}}} | stated)
        audit = metaheur.rate(study, {("well", "tower"): 100, ("tower", "sewer"): 50})
        return audit.outlet_ph["tower"], audit.violations[0].value

    assert outlet(ions | {"TDS": 6600, "hardness": 499.5}) == pytest.approx(outlet(ions), rel=1e-3)
