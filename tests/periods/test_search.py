"""The search, on plants with periods whose optima are proven or are worked out by hand."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import metaheur
from metaheur.search.finisher.solver import jacobian
from networks.baseline import no_reuse
from networks.local import Linearise, Network, subproblem_of
from tests.periods.plants import by_scip, cheapest, random_plant, shipped, study
from tests.search.test_slopes import expanded
from tests.search.workbench import Workbench


@pytest.mark.parametrize(
    ("name", "overrides", "cost", "freshwater"),
    [
        ("cannery", {}, 412_653.92, 43.0128),
        ("cannery", {"economics__max_investment": 700_000}, 450_330.22, 57.151),
        ("pond", {}, 376_558.31, 37.5),
        ("pond", {"tanks__pond__max_volume": 0}, 597_400, 47),
    ],
)
def test_it_reaches_the_proven_optimum(name, overrides, cost, freshwater):
    """Proven by SCIP, on a model that shares no code with ours."""
    found = cheapest(shipped(name, **overrides)).objectives
    assert (found["cost"], found["freshwater"]) == pytest.approx((cost, freshwater), rel=1e-4)


@pytest.mark.slow
def test_the_front_of_the_cannery_runs_through_its_proven_points():
    designs = metaheur.run(shipped("cannery", search__objectives=["cost", "freshwater"])).designs
    cost, freshwater = ([own.objectives[name] for own in designs[::-1]] for name in ("cost", "freshwater"))
    assert freshwater[0] == pytest.approx(41.0155, rel=1e-3)
    assert np.interp(42, freshwater, cost) == pytest.approx(415_975.4, rel=1e-3)
    assert designs[0].payback_years == pytest.approx(2.113, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_no_design_that_scip_finds_is_cheaper(seed):
    data = random_plant(seed)
    assert cheapest(metaheur.Study.from_dict(data)).objectives["cost"] <= by_scip(data, 20)[0] * 1.001


def seasons(**tables):
    periods = {"wet": {"hours": 6000}, "dry": {"hours": 2000, "sinks": {"use": {"flow": 50}}}}
    waters = {"river": {"price": 0.1}, "mains": {"price": 1.0}}
    return study(**{"freshwater": waters, "sinks": {"use": {"flow": 10}}, "periods": periods} | tables)


def test_a_licence_holds_over_the_year_and_says_what_it_costs():
    plant = seasons(freshwater={"river": {"price": 0.1, "max_volume": 100_000}, "mains": {"price": 1.0}})
    result = metaheur.run(plant)
    [design] = result.designs
    assert design.objectives["cost"] == pytest.approx(10_000 + 60_000)
    assert design.savings["river", "max_volume", None] == pytest.approx(900)
    assert result.no_reuse.is_feasible


def test_a_licence_caps_a_steady_plant_too():
    waters = {"river": {"price": 0.1, "max_volume": "40 ML/yr"}, "mains": {"price": 1.0}}
    design = cheapest(study(freshwater=waters, sinks={"use": {"flow": 10}}))
    assert design.design.flows == pytest.approx({("river", "use"): 5, ("mains", "use"): 5})


def test_a_pond_of_freshwater_flattens_the_peak():
    """The mean is 20 m3/h, and drawing that all year stores 10 m3/h for 6,000 h."""
    plant = seasons(tanks={"pond": {"investment": {"linear": 1}}}, links={"also": [["river", "pond"]]})
    design = cheapest(plant.with_overrides({"search.objectives": ["peak_freshwater"]}))
    assert design.objectives["peak_freshwater"] == pytest.approx(20, rel=1e-4)
    assert design.tanks["pond"].volume == pytest.approx(60_000, rel=1e-3)


def test_a_dry_season_cap_is_met_from_a_pond_that_evaporates():
    """It must give 30 m3/h for 2,000 h, and loses 2 m3/h then."""
    dry = {"hours": 2000, "sinks": {"use": {"flow": 50}}, "freshwater": {"river": {"max_flow": 20}}}
    plant = seasons(
        tanks={"pond": {"existing": True, "max_volume": 1e5, "cost": {"linear": 0.01}}},
        links={"also": [["river", "pond"]]},
        periods={"wet": {"hours": 6000}, "dry": dry | {"tanks": {"pond": {"loss": 2}}}},
    )
    design = cheapest(plant)
    assert design.tanks["pond"].volume == pytest.approx(64_000, rel=1e-4)
    assert design.objectives["cost"] == pytest.approx(0.1 * 164_000 + 640, rel=1e-5)
    assert design.savings["river", "max_flow", None, "dry"] == pytest.approx(0.01 * 400, rel=1e-2)


@pytest.mark.slow
def test_a_unit_rests_while_power_is_dear():
    """By night it makes the whole day's 240 m3 in 12 h, of which the tank keeps half."""
    plant = study(
        economics={"hours_per_year": 8400},
        freshwater={"well": {"concentration": {"Cl": 2000}}},
        sinks={"boiler": {"flow": 10, "max_inlet": {"Cl": 20}}},
        treatment={
            "ro": {
                "model": "fixed_removal",
                "removal": {"Cl": 0.99},
                "electricity": 2,
                "cost": {"linear": 100},
            }
        },
        tanks={"tank": {"cost": {"linear": 5}}},
        links={"also": [["well", "ro"]]},
        periods={
            "day": {"hours": 12, "economics": {"electricity_price": 0.3}},
            "night": {"hours": 12, "economics": {"electricity_price": 0.05}},
        },
    )
    design = cheapest(plant)
    assert not design.periods["day"].units and design.tanks["tank"].volume == pytest.approx(120, rel=1e-4)
    assert design.objectives["cost"] == pytest.approx(84_000 * 2 * 0.05 + 2000 + 600, rel=1e-5)


def test_a_buffer_evens_out_a_source_that_always_runs():
    """All water has to pass through it, so it is filled and drawn at once."""
    plant = study(
        sources={"line": {"flow": 10, "concentration": {"Cl": 100}}},
        discharge={"sewer": {"max_inlet": {"Cl": 250}}},
        tanks={"buffer": {"cost": {"linear": 1}}},
        links={"allowed": {"line": ["buffer"], "buffer": ["sewer"]}},
        periods={
            "a": {"hours": 1000},
            "b": {"hours": 1000, "sources": {"line": {"concentration": {"Cl": 300}}}},
        },
    )
    design = cheapest(plant)
    assert (
        max(own.inlets["sewer"].concentration[0] for own in design.periods.values() if "sewer" in own.inlets)
        <= 250.001
    )
    # At a steady 10 m3/h the swing halves if exp(-10,000 / V) = 1/3. It may do better by holding water back.
    assert design.tanks["buffer"].volume <= 1.001 * 10_000 / np.log(3)


def test_equipment_copes_with_a_scenario_that_has_no_weight():
    plant = study(
        sources={"rinse": {"flow": 10, "concentration": {"Cl": 500}}},
        discharge={"sewer": {"max_inlet": {"Cl": 50}, "price": 0.1}},
        treatment={
            "unit": {"model": "fixed_removal", "removal": {"Cl": 0.9}, "cost": {"linear": 100}, "price": 0.2}
        },
        scenarios={"storm": {"flow": {"rinse": 25}}},
    )
    design = cheapest(plant)
    assert design.objectives["cost"] == pytest.approx(25 * 100 + 80_000 * 0.3)
    assert design.objectives["wastewater"] == pytest.approx(10)
    assert design.periods["year in storm"].inlets["unit"].flow == pytest.approx(25)


@pytest.mark.slow
def test_a_scenario_of_feeds_applies_to_each_period_and_through_the_pond():
    plain, salty = (
        shipped("pond"),
        shipped("pond", scenarios={"salty": {"concentration": {"flume": {"Cl": 550}}}}),
    )
    # The 6,500 kg of room then take 13,000 m3 of flume water, and not 26,000.
    assert [cheapest(own).tanks["pond"].volume for own in (plain, salty)] == pytest.approx(
        [76e3, 63e3], rel=1e-4
    )


@pytest.mark.slow
def test_a_budget_says_what_it_costs():
    tight, eased = (cheapest(shipped("cannery", economics__max_investment=most)) for most in (700e3, 707e3))
    saved = tight.objectives["cost"] - eased.objectives["cost"]
    assert tight.savings["economics", "max_investment", None] == pytest.approx(saved, rel=0.02)


def test_the_remedy_for_a_period_names_it():
    dry = {"hours": 2000, "freshwater": {"river": {"max_flow": 8}}}
    plant = seasons(freshwater={"river": {}}, periods={"wet": {"hours": 6000}, "dry": dry})
    remedy = metaheur.run(plant).remedies[0]
    assert (remedy.key, remedy.needed) == ("periods.dry.freshwater.river.max_flow", 10)


def membrane_plant(**periods):
    return study(
        contaminants=["NaCl"],
        freshwater={"mains": {"price": 6}},
        sources={"well": {"flow": 50, "concentration": {"NaCl": 1500}}},
        sinks={"boiler": {"flow": 35, "max_inlet": {"NaCl": 60}}},
        treatment={"ro": {"model": "reverse_osmosis", "element": "brackish", "scaling": False}},
        **({"periods": periods} if periods else {}),
    )


@pytest.mark.slow
def test_a_membrane_shuts_vessels_at_part_load():
    quiet = {"hours": 4000, "sources": {"well": {"flow": 12}}, "sinks": {"boiler": {"flow": 8}}}
    design = cheapest(membrane_plant(busy={"hours": 4000}, quiet=quiet))
    busy, quiet = (own.units["ro"].modules for own in design.periods.values())
    assert design.units["ro"].modules == busy > 2 * quiet and round(quiet, 4) % 7 == 0


@pytest.mark.slow
def test_identical_periods_give_the_steady_optimum():
    steady, year = cheapest(membrane_plant()), cheapest(membrane_plant(a={"hours": 5000}, b={"hours": 3000}))
    assert year.objectives["cost"] == pytest.approx(steady.objectives["cost"], rel=1e-4)


def with_chemistry():
    water = {"Ca": 40, "Na": 60, "Cl": 90, "HCO3": 120}
    return study(
        contaminants=list(water),
        totals={"salts": ["Na", "Cl"]},
        freshwater={"river": {"price": 1, "concentration": water, "max_volume": 3e5}},
        sources={"rain": {"flow": 0, "concentration": {"HCO3": 10, "Ca": 3}, "ph": 6.5}},
        operations={"tower": {"loss": 20, "open_to_air": True, "max_saturation": {"calcite": 60}}},
        discharge={"sewer": {"price": 0.5, "load_price": {"Cl": 0.1}}},
        tanks={"pond": {"investment": {"fixed": 100, "linear": 1}, "loss": 0.5, "max_inlet": {"salts": 50}}},
        periods={
            "wet": {"hours": 4000, "temperature": 10, "sources": {"rain": {"flow": 40}}},
            "dry": {"hours": 4000, "temperature": 30, "discharge": {"sewer": {"max_ph": 9.5}}},
        },
    )


@pytest.mark.slow
def test_a_pond_carries_the_ph_of_its_water():
    design = cheapest(with_chemistry())
    dry = design.periods["dry"]
    assert dry.outlets["pond"].flow > 10 and dry.outlet_ph["pond"] == pytest.approx(6.5, abs=0.15)


@pytest.mark.parametrize(
    "make",
    [
        lambda: metaheur.Study.from_dict(
            random_plant(1) | {"search": {"objectives": ["cost", "peak_freshwater"]}}
        ),
        pytest.param(with_chemistry, marks=pytest.mark.slow),
        pytest.param(
            lambda: shipped(
                "pulp_mill",
                treatment__nf=None,
                treatment__ed__count=1,
                periods={"a": {"hours": 3000}, "b": {"hours": 4920, "temperature": 12}},
                search__objectives=["investment", "running_cost"],
            ),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_slopes_match_differences_and_the_accounts_match_the_checker(make, float64):
    bench, rng = Workbench(make()), np.random.default_rng(0)
    lineariser, chain, structure = (
        bench.finisher.lineariser,
        bench.finisher.solver.chain,
        bench.space.structure,
    )
    problem, columns = lineariser.problem, lineariser.problem.columns
    ones = np.ones(columns.n_objectives)
    subproblem = subproblem_of(structure, ones, 1e3 * ones, caps=ones, smoothing=1e-3)
    low, high = (np.tile(bound, structure.layout.n_periods) for bound in (structure.low, structure.high))
    here = Network(
        problem.link_scale * rng.uniform(0.1, 0.3, columns.n_links),
        structure.concentration_scale * rng.uniform(0.1, 0.5, columns.quality.shape),
        low + rng.uniform(0.4, 0.6, len(low)) * (high - low),
    )
    there = Network(*(part * (1 + 1e-6 * rng.normal(size=part.shape)) for part in here))
    there = there._replace(settings=np.where(high > low, there.settings, here.settings))
    before, after = lineariser([Linearise(own, subproblem, solve_balances=False) for own in (here, there)])
    starts, rows, entries = expanded(
        chain,
        jacobian.Linearised.of(before),
        np.arange(columns.n_variables),
        np.zeros(chain.n_rows),
        np.empty(columns.count),
    )
    slopes = csr_array(
        (entries[: starts[-1]], rows[: starts[-1]], starts), (columns.n_variables, chain.n_rows)
    )
    step = (after.position - before.position) / before.scale
    # A row's scale moves with the network too, which changes its room in proportion.
    room, moved = (np.where(np.isfinite(before.room[1]), own.room[1], own.room[0]) for own in (before, after))
    bounded = np.isfinite(room)
    error = np.abs(room[bounded] - moved[bounded] - (step @ slopes)[bounded])
    has_own_scale = error > 1e-3 * (np.abs(step) @ abs(slopes))[bounded] + 1e-12
    assert (error[has_own_scale] <= 5e-6 * np.abs(room[bounded][has_own_scale])).all()
    np.testing.assert_allclose(after.objectives - before.objectives, 1e3 * before.gradient @ step, rtol=2e-3)

    starts = [here, bench.space.network_of(no_reuse(bench.space.plant).design)]
    outcomes = bench.finisher.finish(
        [bench.job({}, seed)._replace(network=start, smoothing=0.01) for seed, start in enumerate(starts)]
    )
    passed = [outcome for outcome in outcomes if outcome.audit]
    sharp = subproblem._replace(smoothing=1e-9)
    assert passed
    for outcome, iterate in zip(
        passed, lineariser([Linearise(own.network, sharp) for own in passed]), strict=True
    ):
        assert iterate.objectives == pytest.approx(outcome.objectives, rel=1e-5)
