"""What has changed since earlier releases, so that what they saved keeps its meaning."""

from dataclasses import replace
from typing import Any

from metaheur.study.faults import Key
from metaheur.study.study import Study

# Earlier defaults of units' options. A saved study has these written out.
_FITS_CAPITAL = 1.143 * 121_701, 1.511 * 158_177, 1.319 * 69_547, 1.087 * 45_601
_OPTIONS: dict[str, tuple[Any, ...]] = {
    "fouling_factor": (0.85,),
    "min_flux_ratio": (0.1,),
    "membrane_resistance": (7e-4,),
    "pore_radius": (0.5,),
    "thickness": (1.33,),
    "charge": (-27.0,),
    "pore_dielectric": (41.3,),
    "feed_type": ("well",),
    "segments": (3,),
    "iterations": (2,),
    "replacement": (0.2,),
    "capital": (25_000.0, 30_000.0, 40_000.0, 1.5e6, *_FITS_CAPITAL),
    "capital_exponent": (0.6, 0.7),
    "maintenance": (0.03, 0.05),
    "area_price": (2700.0,),
    "compressor_price": (4500.0,),
    "caustic_price": (550.0,),
    "membrane_life": (3.0,),
    "installation": (0.333,),
    "chemicals": (0.013,),
    "price_factor": (1.0,),
}
_NEW_PRICES = "fixed_capital", "capital", "maintenance", "cleaning_price", "cleaning_time"
_DEVICE_INVESTMENT = 5000.0, 0.7  # scale and exponent. It had no fixed part


def is_former_default(key: Key, saved: Any, study: Study) -> bool:
    """Whether a saved value differs from the study's only because the default has changed since."""
    if len(key) != 3 or key[0] != "treatment" or saved not in _OPTIONS.get(str(key[2]), ()):
        return False
    return key[2] not in study.as_written["treatment"].get(key[1], {})


def with_former_prices(study: Study) -> Study:
    """Less the prices that came with `PHYSICS` 3. A publication's model had its fit and prices."""
    from membranes.fixed_removal import FixedRemoval  # these import JAX
    from membranes.registry import find

    stated = study.as_written
    for name, table in study.tables.treatment.items():
        model, own = find(table.model, table.variant), stated["treatment"][name]
        if study.current or table.existing:
            own["has_energy_recovery"] = True
        if model.has_publication and not issubclass(model, FixedRemoval):
            own["as_published"] = True
        elif model.__module__.startswith("membranes."):
            own |= {key: 0.0 for key in _NEW_PRICES if key in model.options() and key not in own}
    return study if stated == study.as_written else study.restated(stated)


def with_pipes_of_today_open(study: Study) -> Study:
    """Before `PHYSICS` 3 a design could use any of today's pipes, even one that is forbidden."""
    ends = {*study.plant.outlets, *(node.name for node in study.plant.inlets)}
    links = (link for link in study.baseline.links if ends.issuperset((link.outlet, link.inlet)))
    return replace(study, plant=replace(study.plant, links=tuple(links))) if study.current else study


def as_then(study: Study) -> Study:
    """With the rules and prices that 0.1.0 did not write out. The models' physics stays as it is now."""
    stated, plant = study.as_written, study.plant
    if plant.energy_recovery in plant.bought_machines and plant.treatment:
        scale, exponent = _DEVICE_INVESTMENT
        device = stated.setdefault("machines", {}).setdefault("recovery_device", {})
        device["cost"] = {"scale": scale * plant.site.annuity, "exponent": exponent}
    for name, table in study.tables.treatment.items():
        if "whole_vessels" in type(table).model_fields:
            stated["treatment"][name]["whole_vessels"] = False
    return study.restated(stated) if plant.treatment else study


def has_corrected_chemistry(study: Study) -> bool:
    """Whether it has a water or a unit that `PHYSICS` 3 works out otherwise than 2 did."""
    from membranes.thermal.boiler import Boiler, is_gas  # these import JAX
    from membranes.water.solution import AMMONIA, PHOSPHATE, formulas, has_alkalinity
    from membranes.water.sums import weights_in_sums
    from metaheur.study.build.acidity import ABOUT_NEUTRAL
    from networks.plant.wrapper import innermost

    plant, species, tables = study.plant, study.plant.water.species, study.tables
    phs = [tables.ph, *(table.ph for table in (tables.freshwater | tables.sources).values() if table.ph)]
    is_extreme = min(phs) < ABOUT_NEUTRAL[0] or max(phs) > ABOUT_NEUTRAL[1]
    has_other_ph = (has_alkalinity(species) and is_extreme) or formulas(species) & {*AMMONIA, *PHOSPHATE}
    boils = any(isinstance(innermost(node.unit), Boiler) for node in plant.treatment)
    has_gas = any(is_gas(each) or each.formula in AMMONIA for each in species)
    return bool(has_other_ph or (boils and has_gas) or weights_in_sums(species).any())
