"""A plant's ions and salts as one electrolyte, which is all that the current through a stack sees."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import safe
from membranes.water.species import Species, lookup

# Limiting conductivity, S m2/keq, of an ion that is unlisted or undescribed: the mean of Na and Cl.
_PLAIN_ION = float(lookup("NaCl").conductivity_s_m2_keq or 0.0) / 2
_TRACE_G_M3 = 1e-6
_ROUNDING = 0.02  # imbalance, as a share of all the charge, below which its absolute value is rounded off


class Electrolyte(NamedTuple):
    normality: Array  # (pop,) keq/m3 of either sign
    conductivity: Array  # (pop,) S/m if the ions did not hinder each other


def keq_per_g(species: Species) -> float:
    """0 for what carries no current."""
    return species.equivalents / (1e3 * species.molar_mass_g_mol) if species.molar_mass_g_mol else 0.0


def limiting_conductivity(species: Species) -> float:
    """S m2/keq"""
    return species.conductivity_s_m2_keq or (1 if species.charge else 2) * _PLAIN_ION


def to_keq_m3(species: tuple[Species, ...], concentration: Array) -> Array:
    """(contaminant, pop) g/m3 as keq/m3. Pure water gets a trace of each, so that ratios stay defined."""
    return column([keq_per_g(one) for one in species], concentration) * jnp.maximum(
        concentration, _TRACE_G_M3
    )


def electrolyte(species: tuple[Species, ...], keq_m3: Array) -> Electrolyte:
    """What (contaminant, pop) keq/m3 add up to, with the unlisted counter-ions that balance their charge."""
    sign = [np.sign(one.charge) for one in species]
    ions = [1 if one.charge else 2 for one in species]  # a salt brings a charge of each sign
    limiting = list(map(limiting_conductivity, species))
    charge, conductivity = (safe.total(column(each, keq_m3) * keq_m3) for each in (ions, limiting))
    if any(sign):
        # Most waters balance exactly, and a kink there would mislead every gradient.
        imbalance = safe.divide(safe.total(column(sign, keq_m3) * keq_m3), charge)
        unlisted = charge * imbalance**2 / jnp.sqrt(imbalance**2 + _ROUNDING**2)
        charge, conductivity = charge + unlisted, conductivity + unlisted * _PLAIN_ION
    return Electrolyte(charge / 2, conductivity)


def column(values: list, like: Array) -> Array:
    """One constant for each contaminant, shaped and typed to multiply a (contaminant, pop) array."""
    return jnp.asarray(np.array(values, like.dtype)[:, None])
