"""The seawater trains of Koleva et al. (2016), against a list of all of them."""

import pytest

from metaheur import load_study, run
from tests.batch.plants import PUBLISHED
from tests.published.seawater_trains import least_cost, ranked
from tests.search.test_train import BORON, SEAWATER_BEST, in_series, published

TWO_RO = ("ro_salt", "ro_boron")


def test_no_train_is_cheaper_than_the_reference():
    audit = in_series(published("train_seawater"), SEAWATER_BEST)
    assert audit.violations == ()
    assert audit.objectives["cost_per_m3"] == pytest.approx(min(ranked().values()), rel=1e-6)


@pytest.mark.parametrize(
    ("rules", "train", "printed"),
    [
        ({"most_passes": 1}, ("flotation", "uf", *TWO_RO), 2.105),
        ({"max_steps": 5}, ("mf", "uf", "uf", *TWO_RO), 1.982),
    ],
)
def test_the_papers_short_trains_are_the_best_only_without_sedimentation(rules, train, printed):
    costs = ranked(**rules)
    assert next(each for each in costs if "sedimentation" not in each) == train
    assert costs[train] == pytest.approx(printed, rel=0.005)
    assert min(costs.values()) < 0.93 * printed


def test_the_printed_train_of_five_steps_leaves_the_water_turbid():
    passes = {"mf_1": {"pressure": 2.0}, "nf_1": {}, "nf_2": {}, "ro_salt_1": {}} | BORON
    (broken,) = in_series(published("train_seawater"), passes).violations
    assert (broken.contaminant, broken.value) == ("TSS", pytest.approx(30 * (1 - 0.345)))


@pytest.mark.slow
def test_the_search_finds_the_papers_train_of_single_passes():
    counts = dict.fromkeys(("flotation", "media", "mf", "uf", "nf", *TWO_RO), 1) | {"sedimentation": 0}
    overrides = {f"treatment.{name}.count": count for name, count in counts.items()}
    result = run(load_study(PUBLISHED / "train_seawater.toml", overrides))
    expected = least_cost(("flotation", "uf", *TWO_RO))
    assert result.designs[0].objectives["cost_per_m3"] == pytest.approx(expected, rel=1e-4)
