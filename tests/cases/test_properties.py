"""Laws that hold for any plant, on random small ones that mix features in pairs."""

from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest

import metaheur
from metaheur.analysis.certify import certify, certify_schedule
from metaheur.production.annealing import DeviceAnnealing
from metaheur.production.plan import ScheduleGoal, design_of
from metaheur.production.scheduler import Scheduler
from metaheur.search.space import Space
from networks.baseline import no_reuse, no_reuse_design
from networks.checker import check
from networks.checker.production import check_production
from networks.checker.rules import CHECKS
from networks.local import Linearise, subproblem_of
from networks.production.water import water_plant
from networks.rules import RULES

# Each is as stated, and then eased. A price is eased to nothing.
OF_WATER = {
    "load price": ({"discharge.sewer.load_price.A": 2}, {"discharge.sewer.load_price.A": 0}),
    "carbon": (
        {"freshwater.river.emission_factor": 3, "economics.carbon_price": 0.2},
        {"economics.carbon_price": 0},
    ),
    "total": (
        {"totals.both": ["A", "B"], "discharge.sewer.max_inlet.both": 900},
        {"discharge.sewer.max_inlet.both": 2000},
    ),
    "cap": ({"freshwater.river.max_flow": 12}, {"freshwater.river.max_flow": 20}),
    "pipes": ({"links.cost": {"fixed": 3000}}, {"links.cost": {"fixed": 0}}),
    "least flow": ({"links.min_flow": 3}, {"links.min_flow": 1}),
}
OF_NETWORKS = OF_WATER | {
    "budget": ({"economics.max_investment": 80_000}, {"economics.max_investment": 150_000}),
    "splits": ({"links.max_splits": 0}, {"links.max_splits": 1}),
    "sales": ({"sinks.d1.value": 0.1, "sinks.d1.load_value.B": 1}, {"sinks.d1.value": 0.3}),
    "scenario": ({"scenarios.peak.concentration.s0.A": 600}, {"scenarios.peak.concentration.s0.A": 450}),
    "offer": ({"treatment.filter.max_flow": 5}, {"treatment.filter.max_flow": 50}),
}
WATERS = {
    "contaminants": ["A", "B"],
    "freshwater": {"river": {"price": 0.5, "concentration": {"A": 10}}, "mains": {"price": 1.5}},
    "discharge": {"sewer": {"price": 0.2}, "tanker": {"price": 4}},
}


def some_pairs(features, count):
    """Each feature is in at least one."""
    pairs = list(combinations(features, 2))
    order = [pairs[index] for index in np.random.default_rng(0).permutation(len(pairs))]
    return list(
        dict.fromkeys([*(next(pair for pair in order if name in pair) for name in features), *order[:count]])
    )


def with_features(stated, features, pair):
    """The study, and one for each of the two features eased."""
    study = metaheur.Study.from_dict(stated).with_overrides(features[pair[0]][0] | features[pair[1]][0])
    return study, [study.with_overrides(features[name][1]) for name in pair]


def by_contaminant(rng, low, high):
    return dict(zip("AB", rng.uniform(low, high, 2).round().tolist(), strict=True))


def random_network(rng):
    return WATERS | {
        "sources": {
            f"s{n}": {"flow": int(rng.integers(8, 20)), "concentration": by_contaminant(rng, 50, 400)}
            for n in range(2)
        },
        "sinks": {
            f"d{n}": {"flow": int(rng.integers(8, 20)), "max_inlet": by_contaminant(rng, 20, 150)}
            for n in range(2)
        },
        "treatment": {
            "filter": {
                "model": "fixed_removal",
                "removal": {"A": 0.9, "B": 0.7},
                "price": 0.05,
                "investment": {"fixed": 20_000, "linear": 5000},
            }
        },
        "search": {"objectives": ["cost"]},
    }


def random_recipe(rng):
    def task(product):
        return {
            "vessels": ["mixer"],
            "duration": int(rng.integers(1, 4)),
            "inputs": {"feed": 1},
            "outputs": {product: 1},
        }

    def wash(product):
        return {
            "follows": product,
            "duration": 1,
            "load": by_contaminant(rng, 1000, 6000),
            "max_outlet": {"A": 1500, "B": 1500},
        }

    products = "dye", "paint"
    return WATERS | {
        "batch": {"horizon": 8},
        "vessels": {"mixer": {"capacity": 10}},
        "materials": {"feed": {"bought": True, "price": 1}}
        | {name: {"price": int(rng.integers(3, 9))} for name in products},
        "tasks": {name: task(name) for name in products},
        "operations": {f"wash_{name}": wash(name) for name in products},
    }


def rng_of(pair):
    return np.random.default_rng([len(name) + ord(name[0]) for name in pair])


def test_the_checker_has_its_own_code_for_every_rule():
    assert CHECKS.keys() == {rule.key for rule in RULES}


@pytest.mark.slow
@pytest.mark.parametrize("pair", some_pairs(OF_NETWORKS, 2), ids=" and ".join)
def test_all_price_a_network_alike_and_easing_never_costs(pair):
    study, eased = with_features(random_network(rng_of(pair)), OF_NETWORKS, pair)
    [best] = metaheur.run(study).designs
    cost = best.objectives["cost"]
    proof = certify(study.plant, "cost", 20)
    assert proof.stopped_by == "proof" and proof.bound == pytest.approx(cost, rel=1e-4)
    assert all(certify(easier.plant, "cost", 20).bound <= cost + 1e-5 * abs(cost) for easier in eased)

    space = Space(study.plant, study.search)
    finisher, network = space.finisher(space.params), space.network_of(best.design)
    finisher.compile()
    unpriced = subproblem_of(space.structure, *[np.ones(len(space.objectives))] * 3, 1e-12)
    [iterate] = finisher.lineariser([Linearise(network, unpriced)])
    assert iterate.objectives == pytest.approx(space.values(best), rel=1e-7, abs=1e-6)

    plain = no_reuse(study.baseline)
    unruled = study.with_overrides(
        {"links.forbidden": [["sources", "sinks"], ["sources", "filter"]], "links.min_flow": 0}
    )
    assert plain.is_feasible
    assert plain.objectives["cost"] == pytest.approx(certify(unruled.plant, "cost", 20).bound, rel=1e-4)


@pytest.mark.parametrize(
    ("pair", "rng"),
    [
        (("pipes", "least flow"), rng_of(("pipes", "least flow"))),
        (("splits", "total"), np.random.default_rng(2)),
    ],
    ids=["a least flow needs a new pipe", "a unit loses a feed"],
)
def test_mending_a_rule_reaches_the_proven_optimum(pair, rng):
    study, _ = with_features(random_network(rng), OF_NETWORKS, pair)
    [best] = metaheur.run(study).designs
    assert best.objectives["cost"] == pytest.approx(certify(study.plant, "cost", 20).bound, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("pair", some_pairs(OF_NETWORKS, 0), ids=" and ".join)
def test_the_evaluator_prices_and_judges_as_the_checker_does(pair):
    study, _ = with_features(random_network(rng := rng_of(pair)), OF_NETWORKS, pair)
    problem = metaheur.NetworkProblem(study)
    genes = rng.random((64, problem.n_var)) ** 3
    costs, violations = problem.evaluate(genes)
    audits = [
        check(study.plant, problem.names.design(*network))
        for network in zip(*problem.networks(genes), strict=True)
    ]
    assert costs[:, 0] == pytest.approx([audit.objectives["cost"] for audit in audits], rel=1e-6)
    assert not any(
        audit.is_feasible
        for audit, violation in zip(audits, violations[:, 0], strict=True)
        if violation > 1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("pair", list(combinations(OF_WATER, 2)), ids=" and ".join)
def test_a_schedule_is_priced_as_the_checker_does_and_easing_never_costs(pair):
    study, eased = with_features(random_recipe(rng_of(pair)), OF_WATER, pair)
    tighter = study.with_overrides({"operations.wash_dye.max_outlet.A": 400})
    profits = []
    with ThreadPoolExecutor(1) as pool:
        for each in tighter, study, *eased:
            scheduler = Scheduler(each.factory, ScheduleGoal(), DeviceAnnealing(), lambda: False)
            [plan] = scheduler.play(np.random.default_rng(0), pool)
            schedule, water = design_of(each.factory, plan)
            starts = no_reuse_design(water_plant(each.factory, schedule)).starts if water.flows else {}
            audit = check_production(each.factory, schedule, water._replace(starts=starts))
            assert audit.is_feasible
            assert audit.objectives["profit"] == pytest.approx(
                -plan.value * each.factory.horizons_per_year, abs=0.01
            )
            profits.append(audit.objectives["profit"])
    assert profits[0] - 0.01 <= profits[1] <= min(profits[2:]) + 0.01
    assert -certify_schedule(study.factory, "profit", 20, None).bound >= profits[1] - 0.01
