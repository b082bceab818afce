"""The chemistry of one water, by the code that the units use."""

import math
import warnings
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import jax
import numpy as np
from jax import Array

from membranes.water.solution import Solution, concentrate_ph
from membranes.water.species import Species, lookup
from metaheur.study import StudyError, study_from_dict
from networks.xla.compiler import lean_jit
from networks.xla.devices import cpu

# Molar mass in g/mol, and the moles of each solute that one mole adds. H+ takes alkalinity away.
CHEMICALS: dict[str, tuple[float, dict[str, int]]] = {
    "H2SO4": (98.079, {"H+": 2, "SO4": 1}),
    "HCl": (36.461, {"H+": 1, "Cl": 1}),
    "NaOH": (39.997, {"Na": 1, "OH": 1}),
    "Ca(OH)2": (74.093, {"Ca": 1, "OH": 2}),
}


def analyse_water(
    concentration: Mapping[str, Any],
    *,
    temperature: float = 25,
    ph: float = 7,
    dose: Mapping[str, float] | None = None,
    recovery: float = 0,
) -> dict[str, Any]:
    """The pH, the osmotic pressure and the saturation indices of a water, after dosing and concentrating it.

    Args:
        concentration: In mg/L by name, as in a study. `HCO3` is the total alkalinity, weighed as HCO3.
        temperature: In degrees Celsius.
        ph: Of the water as given.
        dose: In mg/L by chemical. It is added first, with no loss of CO2.
        recovery: The share then drawn off as a permeate that holds only dissolved CO2.

    Returns:
        `ph`, `osmotic_bar`, and a `saturation_index` for each scale whose ions are present.

    Raises:
        StudyError: For a value that cannot be.
    """
    if not (isinstance(recovery, Real) and 0 <= recovery < 1):
        raise StudyError(f"recovery: must be at least 0 and under 1, not {recovery!r}")
    species, given, site = _read(concentration, temperature, ph)
    added = _dosed(dose or {})
    species += tuple(map(lookup, added))
    feed = np.r_[given, np.zeros(len(added))][:, None]
    dosed = np.r_[given, list(added.values())][:, None]
    with jax.enable_x64(True), jax.default_device(cpu()):
        found = lean_jit(_analyse, "species")(feed, dosed, site, float(recovery), species=species)
    new_ph, osmotic_bar, ratios = jax.tree.map(lambda value: np.asarray(value).item(), found)
    indices = {scale: math.log10(ratio) for scale, ratio in ratios.items() if ratio > 0}
    return {"ph": new_ph, "osmotic_bar": osmotic_bar, "saturation_index": indices}


def _analyse(
    feed: Array, dosed: Array, site: tuple[Array, Array], recovery: Array, species: tuple[Species, ...]
) -> tuple[Array, Array, dict[str, Array]]:
    celsius, given_ph = site
    solution = partial(Solution, species, celsius=celsius)
    given, treated, left = solution(feed), solution(dosed), solution(dosed / (1 - recovery))
    treated_ph = treated.ph(sum(given.carbon(given_ph)) * given.water_kg_l / treated.water_kg_l)
    ph = concentrate_ph(treated, treated_ph, left)
    is_as_given = (recovery == 0) & (feed == dosed).all()  # even where no alkalinity could give that pH
    ph = jax.numpy.where(is_as_given, given_ph, ph)
    return ph, left.osmotic_bar, left.saturation(ph)


def _read(
    concentration: Mapping[str, Any], temperature: float, ph: float
) -> tuple[tuple[Species, ...], np.ndarray, tuple[float, float]]:
    """As a study's only source, so that names, units and faults are those of a study."""
    stated = dict(concentration) or {"Na": 0}
    source = {"flow": 1, "concentration": stated}
    tables = {
        "contaminants": list(stated),
        "temperature": temperature,
        "ph": ph,
        "sources": {"water": source},
    }
    plant = study_from_dict(tables).plant
    if unknown := [species.name for species in plant.site.species if not species.molar_mass_g_mol]:
        warnings.warn(f"{', '.join(unknown)}: not a known solute, so it is left out", stacklevel=3)
    return plant.site.species, plant.sources[0].concentration, (plant.site.temperature_c, plant.site.ph)


def _dosed(dose: Mapping[str, float]) -> dict[str, float]:
    """The mg/L of each ion that the chemicals add."""
    added: dict[str, float] = {}
    for chemical, mg_l in dose.items():
        if chemical not in CHEMICALS:
            raise StudyError(f"dose: unknown chemical {chemical!r}; use one of {', '.join(CHEMICALS)}")
        if not (isinstance(mg_l, Real) and 0 <= mg_l < math.inf):
            raise StudyError(f"dose.{chemical}: must be a number of mg/L, 0 or more, not {mg_l!r}")
        molar_mass, ions = CHEMICALS[chemical]
        for ion, count in ions.items():
            grams_per_mole = count * (lookup(ion).molar_mass_g_mol or 0.0)
            added[ion] = added.get(ion, 0.0) + mg_l * grams_per_mole / molar_mass
    return added
