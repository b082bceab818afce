"""The two published mills with their printed effluent limits, which the published designs break."""

from pathlib import Path

import pytest

import metaheur

PUBLISHED = Path(__file__).parents[2] / "configs" / "published"
ED_LIMIT = {"discharge.effluent.max_inlet": {"NaCl": 10, "MgCl2": 10}}


def solve(case, overrides):
    return metaheur.run(
        metaheur.load_study(PUBLISHED / f"{case}.toml", overrides | {"search.generations": 20})
    )


def test_the_ed_mill_cannot_meet_its_limit_and_the_conflict_is_named():
    # The sources bring 2.03 eq/s of NaCl, the sinks take 0.21, and all their water could carry off 0.99.
    result = solve("ed_reuse_only", ED_LIMIT)
    assert result.status == "infeasible"
    assert result.proven_infeasible
    assert ("effluent", "max_inlet", "NaCl") in {(c.node, c.key, c.contaminant) for c in result.conflicts}
    assert all(conflict.margin < 0 for conflict in result.conflicts)


@pytest.mark.slow
def test_the_ed_mill_meets_it_by_dilution():
    allowed = {"freshwater": ["sinks", "discharge"], "sources": ["sinks", "discharge"]}
    (design,) = solve("ed_reuse_only", ED_LIMIT | {"links.allowed": allowed}).designs
    assert design.objectives["cost"] == pytest.approx(11_189_390, abs=10)
    assert design.design.flows["fresh", "effluent"] > 0


def test_the_nf_mill_meets_its_limit_without_membranes():
    limit = {"discharge.effluent.max_inlet": {"Cl": 20, "Na": 20, "Mg": 20}}
    (design,) = solve("nf_reuse_only", limit).designs
    assert design.objectives["cost"] == pytest.approx(101_523_930, abs=10)
