"""What exists has today's size and today's machines."""

import pytest

import metaheur
from metaheur.study import StudyError, study_from_dict
from networks.baseline import today as as_it_runs

BOILING = {("brine", "mvc"): 20, ("mvc.distillate", "outfall"): 18, ("mvc.brine", "outfall"): 2}
PRESSING = {("brine", "ro"): 20, ("ro.permeate", "outfall"): 10, ("ro.reject", "outfall"): 10}


def plant(flows, settings, salt, **unit):
    [name] = {inlet for _, inlet in flows} - {"outfall"}
    current = {"flows": [[*pipe, flow] for pipe, flow in flows.items()], "treatment": {name: settings}}
    return study_from_dict(
        {
            "contaminants": ["NaCl"],
            "sources": {"brine": {"flow": 20, "concentration": {"NaCl": salt}}},
            "treatment": {name: unit},
            **({"current": current} if settings else {}),
        }
    )


@pytest.mark.parametrize(("approach", "broken"), [(4, []), (2.5, ["area_m2"]), (6, ["compressor_kw"])])
def test_an_evaporator_keeps_its_exchanger_and_its_compressor(approach, broken):
    study = plant(BOILING, {"recovery": 0.9, "approach": 4}, 20_000, model="evaporator")
    audit = metaheur.rate(study, BOILING, {"mvc": {"recovery": 0.9, "approach": approach}})
    assert [limit.key for limit in audit.violations] == broken


@pytest.mark.parametrize(("flux", "broken"), [(20, []), (17, ["modules"]), (23, ["pump_hydraulic_kw"])])
def test_a_membrane_keeps_its_elements_and_its_pump(flux, broken):
    study = plant(PRESSING, {"recovery": 0.5, "flux": 20}, 3000, model="reverse_osmosis", element="brackish")
    audit = metaheur.rate(study, PRESSING, {"ro": {"recovery": 0.5, "flux": flux}})
    assert [limit.key for limit in audit.violations] == broken


def test_a_size_that_a_flow_does_not_fix_is_asked_for():
    with pytest.raises(StudyError, match="its flow does not say how large"):
        plant(BOILING, None, 20_000, model="evaporator", existing=True, max_flow=20)


@pytest.mark.parametrize("is_stated", [False, True])
def test_it_has_a_turbine_only_if_that_is_stated_or_bought(is_stated):
    settings = {"recovery": 0.5, "flux": 12}
    study = plant(PRESSING, settings, 30_000, model="reverse_osmosis", has_energy_recovery=is_stated)
    today, design = (
        as_it_runs(study.baseline, study.current),
        metaheur.rate(study, PRESSING, {"ro": settings}),
    )
    assert ("turbine" in {machine.kind for machine in today.machines}) == is_stated
    assert "turbine" in {machine.kind for machine in design.machines}
    assert (design.objectives["investment"] > 25_000) != is_stated
