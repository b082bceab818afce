"""The whole search on random plants that are offered every built-in unit."""

import json

import numpy as np
import pytest

import metaheur
from membranes.registry import built_in
from metaheur.output.document import to_document
from metaheur.study import study_from_dict
from networks.checker import check

WATER = {"Na": 460.0, "Cl": 710.0, "TSS": 4.0, "TCE": 2.0}  # g/m3
KINDS = [(model, variant) for model, variants in sorted(built_in().items()) for variant in sorted(variants)]
GROUPS = 4  # each is one compiled program
NO_DESIGN = {(1, 0.01), (1, 10.0), (3, 0.01)}  # (group, size) for which none is known. The others have one


def random_plant(kinds, size, rng):
    """The sewer may refuse the solvent, and whether there is a design then depends on the units."""

    def water(low, high):
        salt, others = rng.uniform(low, high), rng.uniform(low, high, 2)
        return dict(zip(WATER, (np.r_[salt, salt, others] * list(WATER.values())).tolist(), strict=True))

    def flow():
        return size * rng.uniform(0.5, 1)

    offers = {
        f"{model} {variant}".strip(): {"model": model} | ({"variant": variant} if variant else {})
        for model, variant in kinds
    }
    for offer in offers.values():
        # A regression may desalt, and an ohmic stack choose each removal, only as in its publication.
        if offer["model"].endswith("_fit") or offer.get("variant") == "ohmic":
            offer["as_published"] = True
    return {
        "contaminants": list(WATER),
        "species": {"TCE": {"molar_mass": 131.39, "diffusivity": 9.1e-10}},
        "freshwater": {"river": {"price": rng.uniform(0.5, 5)}},
        "sources": {"rinse": {"flow": flow(), "concentration": water(0.5, 2)}},
        "operations": {"tower": {"flow": size, "loss": flow() / 4, "max_inlet": water(0.3, 1)}},
        "sinks": {"boiler": {"flow": flow(), "max_inlet": water(0.01, 0.2)}},
        "discharge": {"sewer": {"price": 1, "max_load": {"TCE": flow() * rng.uniform(0.5, 4)}}},
        "treatment": offers,
        "search": {"objectives": ["cost"], "generations": 3},
    }


@pytest.mark.parametrize("size", [0.01, 10.0, 10_000.0])
@pytest.mark.parametrize("group", range(GROUPS))
@pytest.mark.slow
def test_a_plant_gets_checked_designs_or_an_explanation(group, size):
    rng = np.random.default_rng([group, round(100 * size)])
    result = metaheur.run(study_from_dict(random_plant(KINDS[group::GROUPS], size, rng)))
    assert bool(result.designs) == ((group, size) not in NO_DESIGN)
    if not result.designs:  # then only the solvent is at fault: with a sewer that takes it, there is a design
        assert result.conflicts
        eased = result.study.with_overrides({"discharge.sewer.max_load.TCE": 1e3 * size})
        assert metaheur.run(eased).designs
    for found in result.designs:
        assert check(result.study.plant, found.design).is_feasible
        assert np.isfinite(list(found.objectives.values())).all()
        assert found.objectives["freshwater"] >= result.freshwater_floor * (1 - 1e-5)
    assert np.isfinite([(limit.value, limit.bound) for limit in result.conflicts]).all()
    json.dumps(to_document(result), allow_nan=False)
