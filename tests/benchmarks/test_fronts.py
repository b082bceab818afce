"""The best known fronts that the benchmarks measure against."""

from pathlib import Path

import pytest

import metaheur
from benchmarks import gaps

STUDIES = ["pulp_mill", "sites/site30", "sites/site100"]


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_the_best_known_designs_pass_the_checker_at_their_stated_values(name):
    path = Path(__file__).parents[2] / "configs" / f"{name}.toml"
    study, designs = metaheur.load_study(path), gaps.known_designs(path)
    assert len(designs) > 30
    for design in designs[:: len(designs) // 20]:
        flows = {(outlet, inlet): flow for outlet, inlet, flow in design["flows"]}
        audit = metaheur.rate(study, flows, design["settings"])
        assert audit.is_feasible
        for objective in "cost", "freshwater":
            assert audit.objectives[objective] == pytest.approx(design[objective], rel=1e-6)
