"""Fitting a unit to records. docs/models has the sources of those that were measured."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pytest

from metaheur.analysis.fit.fitting import fit
from metaheur.analysis.single_unit import project
from metaheur.study import StudyError

PRESSURES = "feed flow,permeate flow,elements,temperature,feed TDS,permeate TDS,feed pressure,reject pressure"
# The three stages of a reuse plant, on one day.
PLANT = [
    (596.5, 362.4, 504, 29.05, 527.0, 12.5, 9.95, 9.15),
    (234.1, 145.52, 210, 29.05, 1323.4, 21.9, 11.21, 10.72),
    (86.78, 44.15, 105, 29.05, 3099.5, 219.2, 11.21, 10.71),
]
IONS = "Na", "Mg", "Ca", "HCO3", "NO3", "Cl", "SO4", "SiO2"
# Two stages of a projection by ROSA: flows, elements, feed, permeate and pressures.
PROJECTED = [
    (71.67, 33.93, 35, (13.94, 14.67, 83.13, 249.39, 9.25, 28.83, 43.39, 9.62),
     (1.11, 0.3, 1.67, 4.93, 2.97, 0.75, 0.49, 0.18), 5.76, 4.58),
    (37.74, 16.07, 25, (25.48, 27.58, 156.36, 468.49, 14.89, 54.08, 81.96, 18.1),
     (2.39, 0.73, 4.09, 11.87, 6.01, 1.89, 1.22, 0.48), 4.24, 3.44),
]  # fmt: skip

# Runs of a bench stack: L/min, V, A, and the product's Na, K, Mg and Ca in mmol/L.
BENCH = [
    (1, 6, 0.7, 29.719, 0.5754, 1.5279, 3.4623), (1, 10, 1.4, 27.509, 0.5408, 1.3362, 3.0236),
    (1, 14, 2.4, 22.22, 0.4312, 1.5127, 3.4312), (1, 20, 3.5, 18.012, 0.3668, 1.3095, 2.6633),
    (1, 24, 4, 17.263, 0.3585, 1.2327, 2.2485), (1.5, 8, 1.38, 28.21, 0.5252, 1.7736, 4.0941),
    (1.5, 10, 1.95, 26.274, 0.4858, 1.7643, 4.0686), (1.5, 16, 3.62, 21.064, 0.4143, 1.5881, 3.5807),
    (1.5, 20, 4.5, 19.116, 0.3767, 1.4106, 3.004),
]  # fmt: skip


def written(folder, header, rows):
    with (folder / "records.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return folder / "records.csv"


def constants(found):
    return {each.key: each.value for each in found.constants if each.error is not None}


def as_checked(model, flow, water, options):
    """The unit and its permeate, by the checker."""
    audit = project(model, flow, water, options).audit
    return (
        audit.units["unit"],
        audit.outlets[next(name for name in audit.outlets if name.startswith("unit"))],
        audit,
    )


def test_it_recovers_the_constants_of_noisy_records(command, tmp_path):
    true = {"water_permeability": 2.1, "salt_permeability": 0.3, "activation_temperature": 2300.0}
    state = {"element": "brackish", "fouling_factor": 1.0, "salt_passage_factor": 1.0, "scaling": False}
    rng, rows = np.random.default_rng(0), []
    for _ in range(24):
        celsius, tds, recovery, flux = rng.uniform([8, 800, 0.4, 12], [35, 4000, 0.7, 26]).tolist()
        duty = {"recovery": recovery, "flux": flux, "temperature": celsius}
        unit, permeate, _ = as_checked("reverse_osmosis", 100.0, {"TDS": tds}, true | state | duty)
        measured = rng.normal(1, 0.02, 2) * [permeate.concentration[0], unit.feed_bar]
        rows.append((100, permeate.flow, unit.modules, celsius, tds, *measured))
    path = written(tmp_path, PRESSURES.removesuffix(",reject pressure"), rows)
    outcome = command("unit", "reverse_osmosis", "--fit", path, "--set", "element=brackish")
    keys = tomllib.loads(Path("records_fit/keys.toml").read_text("utf-8"))["treatment"]["reverse_osmosis"]
    assert outcome.status == 0 and {name: keys[name] for name in true} == pytest.approx(true, rel=0.04)
    assert "water_permeability = " in outcome.out and "Fitted" in Path("records_fit/fit.svg").read_text(
        "utf-8"
    )
    assert "already holds" in command("unit", "reverse_osmosis", "--fit", path).err


@pytest.mark.slow
def test_it_names_what_the_records_do_not_fix(tmp_path):
    """They are all of one temperature."""
    found = fit("reverse_osmosis", written(tmp_path, PRESSURES, PLANT), {"element": "brackish"})
    assert "water_permeability" in constants(found) and "activation_temperature" not in constants(found)


@pytest.mark.slow
def test_a_fit_to_one_stage_of_a_projection_predicts_the_next(tmp_path):
    header = ",".join(
        [
            "feed flow,permeate flow,elements",
            *(f"{side} {ion}" for side in ("feed", "permeate") for ion in IONS),
        ]
    )
    (*sizes, feed, permeate, bar, reject_bar), (flow, made, elements, water, wanted, wanted_bar, _) = (
        PROJECTED
    )
    path = written(
        tmp_path, f"{header},feed pressure,reject pressure", [(*sizes, *feed, *permeate, bar, reject_bar)]
    )
    known = {"element": "low_energy", "temperature": 20, "elements_per_vessel": 5, "permeate_pressure": 0.5}
    known |= {"fouling_factor": 0.85, "salt_passage_factor": 1.0, "scaling": False}
    duty, errors = {"recovery": made / flow, "flux": 1e3 * made / elements / 41}, []
    for keys in {}, constants(fit("reverse_osmosis", path, known)):
        unit, given, _ = as_checked(
            "reverse_osmosis", flow, dict(zip(IONS, water, strict=True)), known | duty | keys
        )
        errors.append(
            np.sqrt(np.mean(np.log(np.r_[given.concentration, unit.feed_bar] / [*wanted, wanted_bar]) ** 2))
        )
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.slow
def test_a_fit_to_one_flow_of_a_bench_stack_predicts_another(tmp_path):
    header = "product flow (L/min),voltage,current,feed flow (L/min),cell pairs,length,electrode voltage,"
    header += ",".join(
        f"{side} {ion} (mmol/L)" for side in ("feed", "product") for ion in ("Na", "K", "Mg", "Ca")
    )
    known = {"width": 0.047, "thickness": 7.6e-4, "porosity": 0.83, "shadow_factor": 1, "stages": 1}

    def fitted(litres_min, keys):
        water = 32.174, 0.4872, 1.875, 4.55
        rows = [
            (*run[:3], 2 * run[0], 10, 0.47, 4.35, *water, *run[3:]) for run in BENCH if run[0] == litres_min
        ]
        return fit("electrodialysis", written(tmp_path, header, rows), known | keys)

    errors = [
        np.sqrt(np.mean([each.error(each.by_default) ** 2 for each in fitted(1.5, keys).figures]))
        for keys in ({}, constants(fitted(1, {})))
    ]
    assert errors[1] < errors[0]


@pytest.mark.slow
def test_it_recovers_the_constants_of_a_stack(tmp_path):
    true = {"current_efficiency": 0.8, "boundary_factor": 4.0, "selectivity.Ca": 2.0}
    rng, rows, water = np.random.default_rng(0), [], {"Na": 700.0, "Ca": 150.0}
    for _ in range(16):
        drawn = rng.uniform([0.15, 0.1, 0.05], [0.5, 0.6, 0.14]).tolist()
        duty = dict(zip(("desalination", "current_ratio", "velocity"), drawn, strict=True)) | {
            "recovery": 0.5
        }
        unit, product, _ = as_checked(
            "electrodialysis", 20.0, water, true | duty | {"resistance_rise": 0.0, "stages": 1}
        )
        length, volts, a_m2 = (
            unit.details[key] for key in ("length_m", "cell_voltage_v", "current_density_a_m2")
        )
        measured = rng.normal(1, 0.01, 2) * [a_m2 * length * 0.42 * 0.7, volts * unit.modules]
        rows.append((20, 10, unit.modules, length, *water.values(), *product.concentration, *measured))
    header = "feed flow,product flow,cell pairs,length,feed Na,feed Ca,product Na,product Ca,current,voltage"
    found = fit("electrodialysis", written(tmp_path, header, rows), {"stages": 1})
    assert constants(found).keys() >= true.keys()
    for each in (each for each in found.constants if each.key in true):
        assert abs(np.log(each.value / true[each.key])) < 2 * each.error


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (PRESSURES, (100, 120, 35, 25, 500, 5, 9, 8), "row 2: its product is not less than its feed flow"),
        (PRESSURES, (100, 50, "", 25, 500, 5, 9, 8), "row 2, column C: elements: missing"),
        (PRESSURES, (100, 50, 35, 25, 500, 5, "high", 8), 'row 2, column G: .*"high" is not a number'),
        (PRESSURES, (100, 50, 35, 25, 500, 5, 9, 10), "reject pressure is not below"),
        (PRESSURES, (100, 50, 35, 25, 500, "", "", ""), "nothing was measured"),
        (
            PRESSURES.replace("elements", "# size"),
            (100, 50, 35, 25, 500, 5, 9, 8),
            'expected a column "elements"',
        ),
        ("feed flow,permeate flow,elements", (100, 50, 35), "such as feed TDS"),
    ],
)
def test_a_faulty_record_is_named(tmp_path, header, row, message):
    with pytest.raises(StudyError, match=message):
        fit("nanofiltration", written(tmp_path, header, [row]), {})
