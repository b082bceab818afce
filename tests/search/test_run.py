"""The whole search, on plants small enough to solve by hand."""

from pathlib import Path

import numpy as np
import pytest

import metaheur
from metaheur.search.driver import Run
from metaheur.study import study_from_dict

CONFIGS = Path(__file__).parents[2] / "configs"


def rinse(search=None, links=None, **filter_keys):
    """100 m3/h at 100 mg/L, for a sink that takes 20. Treating F leaves 80 - 0.9 F of freshwater."""
    return study_from_dict(
        {
            "format": 1,
            "contaminants": ["A"],
            "economics": {"hours_per_year": 1},
            "freshwater": {"mains": {"price": 1}},
            "sources": {"rinse": {"flow": 100, "concentration": {"A": 100}}},
            "sinks": {"washer": {"flow": 100, "max_inlet": {"A": 20}}},
            "treatment": {
                "filter": {
                    "model": "fixed_removal",
                    "removal": {"A": 0.9},
                    "cost": {"linear": 2},
                    **filter_keys,
                }
            },
            "links": links or {},
            "search": {"generations": 60, "designs": 20, **(search or {})},
        }
    )


def points(result):
    return np.array(
        [[design.objectives[name] for name in ("cost", "freshwater")] for design in result.designs]
    )


@pytest.fixture(scope="module")
def front():
    return metaheur.run(rinse())


def test_the_front_is_the_one_worked_out_by_hand(front):
    cost, freshwater = points(front).T
    np.testing.assert_allclose(cost, freshwater + 2 * (80 - freshwater) / 0.9, rtol=1e-6)
    np.testing.assert_allclose(freshwater[[0, -1]], [80, 0], atol=1e-6)
    assert all(design.is_feasible for design in front.designs)


def test_the_front_is_dense_and_even(front):
    steps = -np.diff(points(front)[:, 1])
    assert 14 <= len(front.designs) <= 20
    assert steps.min() > 0
    assert steps.max() <= 1.5 * 80 / 14


def test_the_baselines_and_the_floor_frame_the_front(front):
    assert front.no_reuse.objectives["freshwater"] == pytest.approx(100)
    assert front.reuse_only.objectives["freshwater"] == pytest.approx(80)
    assert front.freshwater_floor <= points(front)[:, 1].min() + 1e-9
    assert (front.stopped_by, front.provenance["generations"]) == ("generations", 60)


@pytest.mark.parametrize("workers", [1, 5])
def test_a_seed_and_a_budget_repeat_exactly_on_any_number_of_workers(front, workers):
    again = metaheur.run(rinse({"workers": workers}))
    assert [design.design for design in again.designs] == [design.design for design in front.designs]
    assert again.provenance["workers"] == workers


def test_the_order_of_the_objectives_does_not_matter(front):
    swapped = metaheur.run(rinse({"objectives": ["freshwater", "cost"]}))
    np.testing.assert_allclose(points(swapped)[[0, -1]], points(front)[[0, -1]], atol=1e-4)
    np.testing.assert_allclose(swapped.history[-1].best, front.history[-1].best[::-1], atol=1e-4)


def test_a_unit_is_run_at_its_least_flow_or_not_at_all():
    feeds = [
        design.inlets["filter"].flow for design in metaheur.run(rinse(min_flow=50)).designs if design.units
    ]
    assert min(feeds) == pytest.approx(50)


def test_a_time_limit_ends_the_run():
    assert metaheur.run(rinse(), time_limit=1e-3).stopped_by == "time_limit"


def test_least_freshwater_alone_is_reached_at_least_cost():
    result = metaheur.run(rinse({"objectives": ["freshwater"]}))
    np.testing.assert_allclose(points(result), [[2 * 80 / 0.9, 0]], atol=1e-4)


@pytest.mark.parametrize("links", [{"max_new": 2}, {"min_flow": 25}])
def test_rules_on_pipes_forbid_the_small_bypass(links):
    # Left free, 11 m3/h would pass the filter by. A bypass of 25 would make the mix too dirty.
    result = metaheur.run(rinse({"objectives": ["cost"]}, links, cost={"linear": 0.1}))
    assert result.designs[0].design.flows == pytest.approx(
        {("rinse", "filter"): 100, ("filter", "washer"): 100}
    )


@pytest.mark.slow
def test_three_objectives_give_designs_that_do_not_dominate_each_other():
    names = ["cost", "freshwater", "wastewater"]
    result = metaheur.run(rinse({"objectives": names, "generations": 30}))
    values = np.array([[design.objectives[name] for name in names] for design in result.designs])
    assert len(values) >= 4
    assert (values[:, None] <= values).all(2).sum() == len(values)


def test_another_algorithm_evolves_for_the_budget_and_its_elites_are_finished():
    result = metaheur.run(rinse({"algorithm": "nsga2", "generations": 60, "population": 20}))
    np.testing.assert_allclose(points(result)[[0, -1], 1], [80, 0], atol=1e-6)
    assert result.provenance["evaluations"] == 60 * 20
    assert result.provenance["operators"]["elite"]["tries"] > 0


def test_a_saved_study_that_asked_for_refinement_still_opens():
    assert rinse({"refine": True}).document == rinse().document
    assert rinse().with_overrides({"search.refine": True}).document == rinse().document


def test_an_algorithm_for_one_objective_is_refused_for_two():
    with pytest.raises(metaheur.StudyError, match=r"search\.algorithm"):
        metaheur.run(rinse({"algorithm": "ga"}))


@pytest.mark.parametrize(
    ("name", "optimum"), [("polley2000", 70), ("sorin1999", 200), ("foo2008", 60), ("wang1994", 90)]
)
def test_published_optima_are_reached(name, optimum):
    study = metaheur.load_study(CONFIGS / "benchmarks" / f"{name}.toml")
    result = metaheur.run(study)
    assert result.designs[0].objectives[study.search.objectives[0]] == pytest.approx(optimum, rel=1e-6)
    assert result.stopped_by == "stall"


def test_membrane_settings_and_whole_modules_are_finished_together():
    overrides = {"search.generations": 90}
    result = metaheur.run(metaheur.load_study(CONFIGS / "published" / "ed_free_removal.toml", overrides))
    (stack,) = result.designs[0].units.values()
    assert stack.modules == pytest.approx(round(stack.modules), rel=1e-6)
    assert result.designs[0].objectives["cost"] == pytest.approx(1_869_980, rel=2e-3)


def test_a_failure_of_the_floor_does_not_lose_the_designs(monkeypatch):
    def failing(*_):
        raise MemoryError

    monkeypatch.setattr("metaheur.search.driver.freshwater_floor", failing)
    with pytest.warns(UserWarning, match="freshwater floor could not be found: MemoryError"):
        result = Run(rinse({"generations": 2, "designs": 3})).result()
    assert result.designs and result.freshwater_floor is None
