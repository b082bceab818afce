"""Properties of the water in a feed channel. The arithmetic takes plain numbers and arrays alike."""

from typing import TypeVar

from jax import Array

from membranes.water.constants import GAS_CONSTANT_BAR_M3, REFERENCE_K, ZERO_CELSIUS_K

Real = TypeVar("Real", float, Array)

NACL_OSMOLES_PER_G = 2.0 / 58.443
# Past this (360 g/L of NaCl, which is beyond saturation) the fit of the osmotic factor means nothing.
MAX_OSMOLARITY_MOL_M3 = 12_300.0


def osmotic_bar_per_mol_m3(osmolarity_mol_m3: Real, celsius: float) -> Real:
    """Osmotic pressure over the concentration of dissolved particles.

    Van 't Hoff's RT, times the departure from it of the NaCl solution with as many particles. The quartic
    is fitted to the correlations of Bartholomew and Mauter (2019), within 0.04 % up to saturation.
    """
    s = 1e-3 * osmolarity_mol_m3
    departure = 0.9226545 + s * (9.18639e-3 + s * (4.64952e-3 + s * (-1.31435e-4 + s * 4.6702e-6)))
    return GAS_CONSTANT_BAR_M3 * (celsius + ZERO_CELSIUS_K) * departure


def density_kg_l(celsius: Real) -> Real:
    """Of pure water: a parabola that is within 0.2 % of the tables from 0 to 100 C."""
    return 1.0005 - celsius * (6.0e-5 + 3.6e-6 * celsius)


def viscosity_pa_s(celsius: float) -> float:
    """Of pure water, by Vogel's equation."""
    return 2.414e-5 * 10.0 ** (247.8 / (celsius + 133.15))


def mobility(celsius: float) -> float:
    """A diffusivity over its value at 25 C (Stokes and Einstein)."""
    return (celsius + ZERO_CELSIUS_K) / REFERENCE_K * viscosity_pa_s(25.0) / viscosity_pa_s(celsius)
