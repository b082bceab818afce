"""Activity coefficients and the osmotic coefficient of a mixed brine, by Pitzer's equations.

They are explicit sums over pairs of ions, as Harvie, Møller and Weare (1984) write them, with the terms for
mixing ions of unlike charge. Terms in three ions are left out, as they matter only in strong brines.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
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
_ALPHAS = 2.0, 1.4, 12.0  # of beta 1, of beta 1 for a pair of two divalent ions, and of beta 2
_LEAST_STRENGTH = 1e-5  # mol/kg. It keeps pure water's slopes finite, and moves no coefficient by 2 %
_TERMS = 6  # of a parameter's series in the temperature
_stored = jax.lax.optimization_barrier


class Activities(NamedTuple):
    """Each value is (pop,)."""

    coefficients: dict[str, Array]  # of every ion of `CHARGES` and every neutral, present or not
    osmolality: Array  # mol/kg: the ions' molalities, times the osmotic coefficient


@jax.jit  # traced once for each shape, however many waters a program has
def activities(molality: Mapping[str, Array], kelvin: Array) -> Activities:
    """For ions of `CHARGES` in mol/kg, which balance in charge.

    Single ions are on the MacInnes scale, as a measured pH is: chloride behaves as it does in KCl. Barriers
    keep XLA from repeating shared terms wherever they are used, which would multiply the time to compile.
    """
    ions, present = list(CHARGES), list(molality)
    m = _stored(jnp.stack([molality[name] for name in present]))  # (present ion, pop)
    own = [ions.index(name) for name in present]
    z = np.array(list(CHARGES.values()), m.dtype)[:, None]
    series, slope = _stored((_series(kelvin), _debye_huckel_slope(kelvin)))

    # (term, solute, pop) sums over the present ions of their molality x the pair's parameter.
    parameters = _stored(jnp.dot(_parameters(present).astype(m.dtype), series))
    sums = _stored(parameters @ m)
    constant, *decaying, unlike, third = sums[:, : len(ions)]
    neutral_logs = 2 * sums[0, len(ions) :]

    def over_pairs(by_ion: Array) -> Array:
        return _stored((m * by_ion[np.array(own)]).sum(0) / 2)

    strength = _stored((z[own] ** 2 * m).sum(0) / 2 + _LEAST_STRENGTH)
    charge, root = (np.abs(z[own]) * m).sum(0), jnp.sqrt(strength)
    decays, means = _stored(_decay(np.array(_ALPHAS, m.dtype)[:, None] * root))
    mixing, mixing_slope = _stored(_unsymmetrical_mixing(slope, strength))

    # The second virial coefficients, for the activities, for their slope in strength, and for the water.
    by_mean, by_decay = (sum(map(jnp.multiply, decaying, factors)) for factors in (means, decays))
    second = constant + by_mean + unlike * mixing
    by_strength = (by_decay - by_mean) / strength + unlike * mixing_slope
    osmotic = constant + by_decay + unlike * (mixing + strength * mixing_slope)

    long_range = -slope * (root / (1 + _B * root) + 2 / _B * jnp.log1p(_B * root))
    logs = z**2 * (long_range + over_pairs(by_strength)) + 2 * second + charge * third
    logs = _stored(logs + np.abs(z) * over_pairs(third))
    kcl = long_range + _short_range_of_kcl(strength, series, decays[0] + means[0])
    logs += z * _stored(logs[ions.index("Cl")] - kcl)

    excess = -slope * strength * root / (1 + _B * root) + over_pairs(osmotic + charge * third)
    logs = jnp.concatenate([logs, neutral_logs]).clip(-20.0, 20.0)  # finite past any brine
    coefficients, osmolality = _stored((jnp.exp(logs), m.sum(0) + 2 * excess))
    return Activities(dict(zip([*ions, *NEUTRALS], coefficients, strict=True)), osmolality)


def _parameters(present: list[str]) -> np.ndarray:
    """(term, ion or neutral, present ion, term of the series in temperature)"""
    solutes = [*CHARGES, *NEUTRALS]
    pair_charge = np.outer([CHARGES.get(name, 0) for name in solutes], [CHARGES[name] for name in present])[
        ..., None
    ]
    beta_0, theta, lambda_, beta_1, beta_2, c_phi = (
        _table(getattr(published, name), solutes, present)
        for name in ("BETA_0", "THETA", "LAMBDA", "BETA_1", "BETA_2", "C_PHI")
    )
    return np.stack(
        [
            beta_0 + theta + lambda_,
            beta_1 * (pair_charge != -4),  # these three decay with each of `_ALPHAS`
            beta_1 * (pair_charge == -4),
            beta_2,
            (pair_charge == 2) * np.eye(1, _TERMS),  # a monovalent and a divalent ion of one sign
            c_phi / (2 * np.sqrt(np.abs(pair_charge).clip(1))),
        ]
    )


def _series(kelvin: Array) -> Array:
    t, r = kelvin, REFERENCE_K
    return jnp.stack([1 + 0 * t, 1 / t - 1 / r, jnp.log(t / r), t - r, t**2 - r**2, t**-2 - r**-2])


def _table(parameters: Parameters, rows: list[str], columns: list[str]) -> np.ndarray:
    table = np.zeros((len(rows), len(columns), _TERMS))
    for pair, terms in parameters.items():
        for row, column in pair, pair[::-1]:
            if row in rows and column in columns:
                table[rows.index(row), columns.index(column), : len(terms)] = terms
    return table


def _debye_huckel_slope(kelvin: Array) -> Array:
    """A quadratic through the tabulated 0.3767, 0.3915, 0.4103 and 0.4606 at 0, 25, 50 and 100 C."""
    celsius = kelvin - ZERO_CELSIUS_K
    return 0.3767 + celsius * (5.07e-4 + 3.3e-6 * celsius)


def _decay(x: Array) -> tuple[Array, Array]:
    """exp(-x), and Pitzer's g(x)."""
    decay = jnp.exp(-x)
    return decay, -2 * (jnp.expm1(-x) + x * decay) / x**2


def _short_range_of_kcl(strength: Array, series: Array, decayed: Array) -> Array:
    """The logarithm of the mean activity coefficient of KCl, less its Debye-Hückel term."""
    tables = [
        _table(one, ["K"], ["Cl"])[0, 0] for one in (published.BETA_0, published.BETA_1, published.C_PHI)
    ]
    beta_0, beta_1, c_phi = jnp.dot(np.array(tables, series.dtype), series)
    return strength * (2 * beta_0 + beta_1 * decayed + 1.5 * c_phi * strength)


def _unsymmetrical_mixing(slope: Array, strength: Array) -> tuple[Array, Array]:
    """The electrostatic term between charges of 1 and 2, and its slope in the ionic strength.

    The integral J(x) is Pitzer's (1975) closed approximation.
    """
    product, weight = np.array([(2, 1, 4), (1, -0.5, -0.5)], strength.dtype)[..., None]
    x = 6 * product * slope * jnp.sqrt(strength)
    log_x = jnp.log(x)
    power = _stored(0.0120 * jnp.exp(0.528 * log_x))
    tail = _stored(4.581 * jnp.exp(-0.7237 * log_x - power))
    j = x / (4 + tail)
    j_slope = j * (1 + tail * (0.7237 + 0.528 * power) / (4 + tail))  # x dJ/dx
    term = (weight * j).sum(0) / (2 * strength)
    return term, ((weight * j_slope).sum(0) / (4 * strength) - term) / strength
