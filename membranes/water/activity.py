"""Activity coefficients and the osmotic coefficient of a mixed brine, by Pitzer's equations.

They are explicit sums over pairs of ions, as Harvie, Møller and Weare (1984) write them, with the terms for
mixing ions of unlike charge. Terms in three ions are left out, as they matter only in strong brines.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.water import pitzer_parameters as published
from membranes.water.constants import REFERENCE_K, ZERO_CELSIUS_K
from membranes.water.pitzer_parameters import Parameters

CHARGES = {"Na": 1, "K": 1, "Mg": 2, "Ca": 2, "Sr": 2, "Ba": 2}
CHARGES |= {"Cl": -1, "SO4": -2, "HCO3": -1, "CO3": -2, "OH": -1, "B(OH)4": -1}
NEUTRALS = ("CO2", "SiO2", "B")

_B = 1.2  # Pitzer's constant in the Debye-Hückel term, (kg/mol)^0.5
_ALPHA_1, _ALPHA_1_DIVALENT, _ALPHA_2 = 2.0, 1.4, 12.0  # the second is for a pair of two divalent ions
_LEAST_STRENGTH = 1e-5  # mol/kg. It keeps pure water's slopes finite, and moves no coefficient by 2 %
_TERMS = 6  # of a parameter's series in the temperature


class Activities(NamedTuple):
    """Each value is (pop,)."""

    coefficients: dict[str, Array]  # of every ion of `CHARGES` and every neutral, present or not
    osmolality: Array  # mol/kg: the ions' molalities, times the osmotic coefficient


def activities(molality: Mapping[str, Array], kelvin: Array) -> Activities:
    """For ions of `CHARGES` in mol/kg, which balance in charge.

    Single ions are on the MacInnes scale, as a measured pH is: chloride behaves as it does in KCl.
    """
    ions, present = list(CHARGES), list(molality)
    m = jnp.stack([molality[name] for name in present])  # (present ion, pop)
    own = [ions.index(name) for name in present]
    z = np.array(list(CHARGES.values()), m.dtype)[:, None]
    pair_charge = z * z[own].T  # (ion, present ion)
    series = _series(kelvin)

    def weighted(parameters: Parameters, factor: np.ndarray | float = 1.0) -> Array:
        """(ion, pop): the sum over the present ions of their molality x the pair's parameter."""
        return (_matrix(parameters, ions, present, series) * np.asarray(factor, m.dtype)) @ m

    def over_pairs(by_ion: Array) -> Array:
        return (m * by_ion[np.array(own)]).sum(0) / 2

    strength = (z[own] ** 2 * m).sum(0) / 2 + _LEAST_STRENGTH
    charge, root = (np.abs(z[own]) * m).sum(0), jnp.sqrt(strength)
    slope = _debye_huckel_slope(kelvin)

    # The second virial coefficients, for the activities, for their slope in strength, and for the water.
    second = osmotic = weighted(published.BETA_0) + weighted(published.THETA)
    by_strength = jnp.zeros_like(second)
    for beta, alpha in (
        (weighted(published.BETA_1, pair_charge != -4), _ALPHA_1),
        (weighted(published.BETA_1, pair_charge == -4), _ALPHA_1_DIVALENT),
        (weighted(published.BETA_2), _ALPHA_2),
    ):
        decay, mean = _decay(alpha * root)
        second, osmotic = second + beta * mean, osmotic + beta * decay
        by_strength += beta * (decay - mean) / strength
    unlike = (pair_charge == 2).astype(m.dtype) @ m  # a monovalent and a divalent ion of one sign
    mixing, mixing_slope = _unsymmetrical_mixing(slope, strength)
    second, by_strength = second + unlike * mixing, by_strength + unlike * mixing_slope
    osmotic += unlike * (mixing + strength * mixing_slope)
    third = weighted(published.C_PHI, 1 / (2 * np.sqrt(np.abs(pair_charge))))

    long_range = -slope * (root / (1 + _B * root) + 2 / _B * jnp.log1p(_B * root))
    logs = z**2 * (long_range + over_pairs(by_strength)) + 2 * second + charge * third
    logs += np.abs(z) * over_pairs(third)
    logs += z * (logs[ions.index("Cl")] - long_range - _short_range_of_kcl(strength, series))
    neutral_logs = 2 * _matrix(published.LAMBDA, list(NEUTRALS), present, series) @ m

    excess = -slope * strength * root / (1 + _B * root) + over_pairs(osmotic + charge * third)
    coefficients = jnp.exp(jnp.concatenate([logs, neutral_logs]).clip(-20.0, 20.0))  # finite past any brine
    return Activities(dict(zip([*ions, *NEUTRALS], coefficients, strict=True)), m.sum(0) + 2 * excess)


def _series(kelvin: Array) -> Array:
    t, r = kelvin, REFERENCE_K
    return jnp.stack([1 + 0 * t, 1 / t - 1 / r, jnp.log(t / r), t - r, t**2 - r**2, t**-2 - r**-2])


def _matrix(parameters: Parameters, rows: list[str], columns: list[str], series: Array) -> Array:
    table = np.zeros((len(rows), len(columns), _TERMS), series.dtype)
    for pair, terms in parameters.items():
        for row, column in pair, pair[::-1]:
            if row in rows and column in columns:
                table[rows.index(row), columns.index(column), : len(terms)] = terms
    return jnp.dot(table, series)


def _debye_huckel_slope(kelvin: Array) -> Array:
    """A quadratic through the tabulated 0.3767, 0.3915, 0.4103 and 0.4606 at 0, 25, 50 and 100 C."""
    celsius = kelvin - ZERO_CELSIUS_K
    return 0.3767 + celsius * (5.07e-4 + 3.3e-6 * celsius)


def _decay(x: Array) -> tuple[Array, Array]:
    """exp(-x), and Pitzer's g(x)."""
    decay = jnp.exp(-x)
    return decay, -2 * (jnp.expm1(-x) + x * decay) / x**2


def _short_range_of_kcl(strength: Array, series: Array) -> Array:
    """The logarithm of the mean activity coefficient of KCl, less its Debye-Hückel term."""
    beta_0, beta_1, c_phi = (
        _matrix(parameters, ["K"], ["Cl"], series)[0, 0]
        for parameters in (published.BETA_0, published.BETA_1, published.C_PHI)
    )
    decay, mean = _decay(_ALPHA_1 * jnp.sqrt(strength))
    return strength * (2 * beta_0 + beta_1 * (decay + mean) + 1.5 * c_phi * strength)


def _unsymmetrical_mixing(slope: Array, strength: Array) -> tuple[Array, Array]:
    """The electrostatic term between charges of 1 and 2, and its slope in the ionic strength.

    The integral J(x) is Pitzer's (1975) closed approximation.
    """
    sum_j = sum_slopes = jnp.zeros_like(strength)
    for product, weight in (2, 1.0), (1, -0.5), (4, -0.5):
        x = 6 * product * slope * jnp.sqrt(strength)
        power = 0.0120 * x**0.528
        tail = 4.581 * x**-0.7237 * jnp.exp(-power)
        j = x / (4 + tail)
        sum_j += weight * j
        sum_slopes += weight * j * (1 + tail * (0.7237 + 0.528 * power) / (4 + tail))  # x dJ/dx
    term = sum_j / (2 * strength)
    return term, (sum_slopes / (4 * strength) - term) / strength
