"""Makes each water's pH hold: its free acid or base is alkalinity, whether or not the study lists it."""

from copy import deepcopy
from typing import Any

import jax
import numpy as np
from jax import Array

from membranes import Site
from membranes.scaling import ScalingLimited
from membranes.thermal.boiler import Boiler
from membranes.water.carbon import equivalents_per_g
from membranes.water.solution import has_alkalinity
from membranes.water.species import lookup
from membranes.water.sums import stream_solution
from metaheur.study.faults import Faults, Key
from metaheur.study.schema import StudyFile
from networks.plant import Plant, Vector
from networks.plant.wrapper import innermost
from networks.xla.compiler import lean_jit
from networks.xla.devices import cpu

ABOUT_NEUTRAL = 5.5, 8.5  # within these, a water holds next to no free acid or base
_END_POINT = 4.3  # of the titration of alkalinity. A more acid water has none
_SAME_PH = 0.5  # where the pH is not followed, a water may differ so much from the study's (assumed)
_METER = 0.3  # the error of a measured pH that is allowed for (assumed)
_FREE_ACID = "H+"
_ROUNDS = 3  # what is added changes the activities a little


def check_unfollowed_ph(plant: Plant, faults: Faults) -> None:
    if has_alkalinity(plant.site.species):
        return
    matters = any(isinstance(innermost(node.unit), ScalingLimited | Boiler) for node in plant.treatment)
    cause = f"without HCO3 among the contaminants, all water has the study's own ph, {plant.site.ph:g}"
    for group in "freshwater", "sources":
        for water in (water for water in getattr(plant, group) if water.ph is not None):
            if matters and abs(water.ph - plant.site.ph) > _SAME_PH:
                faults.refuse((group, water.name, "ph"), f"{cause}; list HCO3, or give the study this ph")
            else:
                faults.warn((group, water.name, "ph"), cause)


def with_free_acid_and_base(
    stated: dict[str, Any], site: Site, tables: StudyFile, faults: Faults
) -> dict[str, Any]:
    """The study itself, unless the pH of a water implies an alkalinity that it does not list."""
    per_g, names = equivalents_per_g(site.species), [species.name for species in site.species]
    completed = stated
    for group in ("freshwater", "sources") if has_alkalinity(site.species) else ():
        for name, table in getattr(tables, group).items():
            ph = site.ph if table.ph is None else table.ph
            if ABOUT_NEUTRAL[0] <= ph <= ABOUT_NEUTRAL[1]:
                continue
            water = np.array([table.concentration.get(each, 0.0) for each in names], float)
            if (per_g * water).any():
                _check_listed((group, name, "ph"), site, water, ph, faults)
                continue
            completed = deepcopy(stated) if completed is stated else completed
            carrier, g_m3 = _free(site, water, ph)
            completed["contaminants"] = list(dict.fromkeys([*completed["contaminants"], carrier]))
            completed[group][name].setdefault("concentration", {})[carrier] = f"{g_m3!r} mg/L"
    return completed


def _free(site: Site, water: Vector, ph: float) -> tuple[str, float]:
    """The contaminant that carries the acid or the base, and its g/m3. Dosing acts on HCO3, so that leads."""
    wanted = ("H",) if ph < 7 else ("HCO3", "CO3", "OH")
    listed = [species for formula in wanted for species in site.species if species.formula == formula]
    carrier = listed[0] if listed else lookup(_FREE_ACID if ph < 7 else "OH")
    site, g_m3 = Site(species=(*site.species, carrier), temperature_c=site.temperature_c), 0.0
    for _ in range(_ROUNDS):
        g_m3 = max(_least_alkalinity(site, np.r_[water, g_m3], ph) / equivalents_per_g([carrier])[0], 0.0)
    return carrier.name, float(g_m3)


def _check_listed(key: Key, site: Site, water: Vector, ph: float, faults: Faults) -> None:
    listed = float(equivalents_per_g(site.species) @ water)
    least = _least_alkalinity(site, water, ph - _METER)
    most = _least_alkalinity(site, water, ph + _METER) if ph < _END_POINT - _METER else np.inf
    if not least <= listed <= most:
        faults.refuse(
            key,
            f"a pH of {ph:g} takes an alkalinity of {'at least' if ph > 7 else 'about'} "
            f"{_least_alkalinity(site, water, ph):.3g} meq/L, and the water lists {listed:.3g}; "
            "correct one, or leave out the alkalinity",
        )


def _least_alkalinity(site: Site, water: Vector, ph: float) -> float:
    """In eq/m3."""
    with jax.enable_x64(True), jax.default_device(cpu()):
        return float(_without_carbon(site, water[:, None], float(ph))[0])


@lean_jit
def _without_carbon(site: Site, water: Array, ph: float) -> Array:
    return stream_solution(site.species, water, site.temperature_c).alkalinity_without_carbon(ph)
