"""`[train]` as links, and the published trains and VOC cases as the checker costs them."""

import math
import tomllib
from functools import cache
from pathlib import Path

import pytest
from scipy.optimize import brentq

from metaheur.study import StudyError, load_study, study_from_dict
from networks.checker import check
from networks.design import Design
from tests.search.workbench import Workbench

PUBLISHED = Path(__file__).parents[2] / "configs" / "published"

NF = {"log_hydrophobicity": -6.2, "cut_off": 300}
TWO_NF = {"nf_1": NF, "nf_2": NF}
THREE_UF = {"uf_1": {}, "uf_2": {}, "uf_3": {}}
BORON = {"ro_boron_1": {"ph": 8}}
SEAWATER_PUBLISHED = THREE_UF | TWO_NF | BORON
SEAWATER_BEST = {"sedimentation_1": {"dose": 29.616, "ph": 7}} | TWO_NF | BORON
WASTEWATER_BEST = {"sedimentation_1": {"dose": 30.742, "ph": 7.24}} | TWO_NF


@cache
def published(name, *overrides):
    return load_study(PUBLISHED / f"{name}.toml", dict(overrides)).plant


def in_series(plant, passes):
    """The audit of these passes, one after another. Settings left out sit at their lower bounds."""
    nodes = {node.name: node for node in plant.treatment}
    (source,), (drain,) = plant.sources, plant.discharge
    outlet, flow, design = source.name, source.flow, Design({}, {})
    for name, chosen in passes.items():
        design.settings[name] = {key: low for key, (low, _) in nodes[name].unit.variables().items()} | chosen
        design.flows[outlet, name] = flow
        outlet, *rejects = nodes[name].outlets
        recovery = design.settings[name].get("recovery", 1.0)
        design.flows.update({(reject, drain.name): flow * (1 - recovery) for reject in rejects})
        flow *= recovery
    design.flows[outlet, (plant.sinks or plant.discharge)[0].name] = flow
    return check(plant, design)


@pytest.mark.parametrize(
    ("case", "passes", "cost_per_m3", "carbon_kg", "product"),
    [
        ("seawater", SEAWATER_PUBLISHED, 1.044038122, 634_040_000, [334.2297689, 0.21233664, 0.37]),
        ("seawater", SEAWATER_BEST, 1.037541608, 575_679_500, [334.2297689, 0.9996432, 0.37]),
        (
            "wastewater",
            WASTEWATER_BEST,
            0.2172109726,
            137_615_500,
            [0.4161284787, 0.05445, 125.3361633, 0.998256, 2.4],
        ),
    ],
)
def test_reference_trains(case, passes, cost_per_m3, carbon_kg, product):
    audit = in_series(published(f"train_{case}"), passes)
    assert audit.violations == ()
    assert audit.objectives["cost_per_m3"] == pytest.approx(cost_per_m3, rel=1e-6)
    assert audit.objectives["carbon"] == pytest.approx(carbon_kg, rel=1e-6)
    assert audit.inlets["product"].concentration == pytest.approx(product, rel=1e-6)


@pytest.mark.parametrize(
    ("overrides", "printed", "best_known"),
    [
        ({"economics.carbon_price": 0.023}, 1.195, 1.182260),
        ({"economics.interest": 0.01, "economics.plant_life": 40}, 0.846, 0.833973),
    ],
)
def test_sensitivities_of_the_seawater_train(overrides, printed, best_known):
    plant = published("train_seawater", *overrides.items())
    assert round(in_series(plant, SEAWATER_PUBLISHED).objectives["cost_per_m3"], 3) == printed
    assert in_series(plant, SEAWATER_BEST).objectives["cost_per_m3"] == pytest.approx(best_known, rel=2e-6)


def test_the_printed_hydrophobicity_leaves_the_water_salty():
    printed = NF | {"log_hydrophobicity": -2.7}
    audit = in_series(published("train_seawater"), SEAWATER_PUBLISHED | dict.fromkeys(TWO_NF, printed))
    (broken,) = audit.violations
    assert (broken.contaminant, broken.value) == ("TDS", pytest.approx(10136.37823))


@pytest.mark.filterwarnings("ignore:.*favours coarse grains")
def test_the_finisher_mends_a_train_that_is_far_too_salty():
    study = load_study(PUBLISHED / "train_seawater.toml")
    leaky = {key: {"log_hydrophobicity": -1.5, "cut_off": 1100} for key in TWO_NF}
    start = in_series(study.plant, SEAWATER_BEST | leaky)
    assert start.violations[0].value > 30 * 600

    outcome = Workbench(study).finish(start.design, smoothing=1e-3)
    assert outcome.audit.objectives["cost_per_m3"] == pytest.approx(1.037541, rel=1e-5)


def test_a_clarifier_counts_towards_the_most_steps():
    assert in_series(published("train_seawater", ("train.max_steps", 5)), SEAWATER_BEST).is_feasible
    (broken,) = in_series(published("train_seawater", ("train.max_steps", 4)), SEAWATER_BEST).violations
    assert (broken.key, broken.value) == ("max_steps", 5)


@pytest.mark.parametrize(
    ("case", "air_kmol_s", "diameter", "height", "cost"),
    [("voc_tce", 0.05808, 1.629, 4.623, 81_157), ("voc_three", 0.2260, 2.674, 3.732, 94_693)],
)
def test_best_known_strippers(case, air_kmol_s, diameter, height, cost):
    plant = published(case)
    flow, air_m3_h = plant.sources[0].flow, air_kmol_s * 3600 * 8.314 * 298.15 / 101.325
    tower = {"air_to_water": air_m3_h / flow, "loading": flow / (math.pi * diameter**2 / 4)}

    def audit(packing_m):
        return in_series(plant, {"stripper_1": tower | {"height": packing_m}})

    # The reference design is rounded, so find the height that just removes 99 %.
    needed = brentq(lambda h: min(x.margin for x in audit(h).limits if x.key == "max_load"), 3, 6, xtol=1e-9)
    assert needed == pytest.approx(height, abs=2e-3)
    assert audit(needed).violations == ()
    assert audit(needed).objectives["cost"] == pytest.approx(cost, abs=1.0)


def test_reference_hybrid_with_capped_air():
    plant = published("voc_three_capped_air")
    tower = {"air_to_water": 34.232779, "loading": 8.189143, "height": 6.0}  # air and diameter at their caps
    first = in_series(plant, {"stripper": tower, "pervaporation": {"specific_area": 1.953648}})
    condensate = first.units["pervaporation"].lost_water
    first.design.flows["pervaporation", "outfall"] -= condensate
    audit = check(plant, first.design)
    assert audit.violations == ()
    assert audit.objectives["cost"] == pytest.approx(284_484, abs=1.0)
    lost = sum(unit.lost_load for unit in audit.units.values())
    (source,), outfall = plant.sources, audit.inlets["outfall"]
    assert lost + outfall.flow * outfall.concentration == pytest.approx(source.flow * source.concentration)
    assert [limit.contaminant for limit in in_series(plant, {"stripper": tower}).violations] == ["EDC"]


def test_the_example_needs_its_ultrafilter_only_for_the_solids():
    def solids_limits(passes, **overrides):
        plant = load_study(PUBLISHED.parent / "uf_pretreatment.toml", overrides).plant
        return [
            limit.is_met
            for limit in in_series(plant, passes).limits
            if (limit.node, limit.contaminant) == ("ro", "TSS")
        ]

    assert solids_limits({"uf": {}, "ro": {}}) == [True]
    assert solids_limits({"ro": {}}) == [False]
    assert solids_limits({"ro": {}}, **{"sources.blowdown.concentration.TSS": 2}) == [True]


def test_the_train_in_the_docs_loads():
    page = (PUBLISHED.parents[1] / "docs" / "models" / "trains.md").read_text(encoding="utf-8")
    study = study_from_dict(tomllib.loads(page.split("```toml")[1].split("```")[0]))
    assert study.warnings == ()
    passes = {"uf_1": {}, "uf_2": {}, "nf_1": NF}
    assert in_series(study.plant, passes).violations == ()


def small_train(**changes):
    return {
        "contaminants": ["TSS", "TDS"],
        "sources": {"well": {"flow": 100, "concentration": {"TSS": 20, "TDS": 3000}}},
        "sinks": {"tap": {"min_flow": 10}},
        "treatment": {
            "ro": {"model": "reverse_osmosis_fit", "count": 2, "as_published": True},
            "mf": {"model": "microfiltration"},
            "uf": {"model": "ultrafiltration", "count": 2},
        },
        "train": {"order": [["mf", "uf"], "ro"]},
    } | changes


def routes(plant, outlet="well"):
    """Every way that the links offer from an outlet to an end, as the names passed on the way."""
    products = {node.name: node.outlets[0] for node in plant.treatment}
    return {
        f"{link.inlet} {rest}".strip()
        for link in plant.links
        if link.outlet == outlet
        for rest in (routes(plant, products[link.inlet]) if link.inlet in products else [""])
    }


def test_links_offer_exactly_the_trains_that_the_order_allows():
    plant = study_from_dict(small_train()).plant
    filters, passes = ("", "mf ", "uf_1 ", "uf_1 uf_2 "), ("", "ro_1 ", "ro_1 ro_2 ")
    assert routes(plant) == {f"{first}{second}tap" for first in filters for second in passes}
    assert routes(plant, "ro_1.reject") == routes(plant, "ro_2.reject") == {"outfall"}
    assert not plant.splitting


def test_a_train_without_a_sink_ends_in_the_discharge():
    study = study_from_dict(small_train(sinks={})).with_overrides({"treatment.ro.count": 0})
    assert routes(study.plant) == {"outfall", "mf outfall", "uf_1 outfall", "uf_1 uf_2 outfall"}


def test_forbidden_links_make_a_technology_compulsory():
    plant = study_from_dict(small_train(links={"forbidden": [["well", "ro"], ["well", "tap"]]})).plant
    assert {route.split()[0] for route in routes(plant)} == {"mf", "uf_1"}


def test_a_saved_train_loads_as_the_same_plant(tmp_path):
    study = study_from_dict(small_train()).with_overrides({"train.max_steps": 3})
    study.save(tmp_path / "train.toml")
    again = load_study(tmp_path / "train.toml").plant
    assert (again.links, again.rules["train.max_steps"], again.splitting) == (study.plant.links, 3, False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"train": {"order": ["mf", "UF", "ro"]}}, r'train.order\[2\]: unknown name "UF"; did you mean "uf"'),
        ({"train": {"order": ["mf", "uf", "ro", "uf"]}}, r'train.order\[4\]: "uf" is listed twice'),
        ({"train": {"order": ["uf", "ro"]}}, 'train.order: has no place for "mf"'),
        ({"train": {}}, "train.order: missing"),
        ({"links": {"allowed": {"well": "tap"}}}, "links.allowed: train.order decides"),
        ({"links": {"splitting": True}}, "links.splitting: a train never splits"),
        ({"operations": {"rinse": {"load": {"TSS": 1}}}}, "operations: a train has no operations"),
    ],
)
def test_faults_in_a_train_name_their_place(changes, message):
    with pytest.raises(StudyError, match=message):
        study_from_dict(small_train(**changes))
