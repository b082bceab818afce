"""The generator of sites, which benchmarks and tests share."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.sites import as_toml, document, site
from metaheur.study.shipped import examples_folder
from networks.baseline import no_reuse


@pytest.mark.parametrize(("streams", "seed"), [(3, 0), (10, 1), (17, 2), (30, 3)])
def test_a_site_is_feasible_as_its_pipes_stand(streams, seed):
    study = site(streams, seed)
    plant = study.plant
    found = no_reuse(replace(plant, links=tuple(link for link in plant.links if link.exists)))
    assert not study.warnings
    assert len(plant.sources) + len(plant.sinks) + len(plant.operations) == streams
    assert found.is_feasible
    assert set(found.design.flows) == {(link.outlet, link.inlet) for link in plant.links if link.exists}
    charges = np.array([2 / 40.08, 2 / 24.31, -1 / 35.45, -2 / 96.06])  # per mg of Ca, Mg, Cl and SO4
    for source in plant.sources:
        meq = np.r_[1 / 22.99, charges] * source.concentration[:5]
        assert abs(meq.sum()) < 0.01 * np.abs(meq).sum()


def test_the_shipped_site_is_the_generators():
    shipped = tomllib.loads((examples_folder() / "site_30.toml").read_text("utf-8"))
    assert shipped == document(30) == tomllib.loads(as_toml(document(30)))
    assert shipped != document(30, seed=1)
