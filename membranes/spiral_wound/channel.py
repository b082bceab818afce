"""Mass transfer and friction in the spacer-filled feed channel of an element."""

from typing import NamedTuple

from membranes.water.properties import mobility, viscosity_pa_s

ELEMENT_LENGTH_M = 1.0
# Both laws are powers of the velocity, so the spacer and the water need working out only once, at 1 m/s.
MASS_TRANSFER_EXPONENT, FRICTION_EXPONENT = 0.36, 1.7


class Channel(NamedTuple):
    section_m2: float  # open to the flow
    mass_transfer_l_m2_h: float  # at 1 m/s
    drop_bar: float  # over one element, at 1 m/s


def channel(
    area_m2: float, height_mm: float, porosity: float, diffusivity_m2_s: float, celsius: float
) -> Channel:
    """Sh = 0.46 (Re Sc)^0.36 (Guillen and Hoek, 2009) and f = 6.23 Re^-0.3 (Schock and Miquel, 1987)."""
    height_m = 1e-3 * height_mm
    diameter_m = 4.0 * porosity * height_m / (2.0 + 8.0 * (1.0 - porosity))
    diffusion_m_s = diffusivity_m2_s * mobility(celsius) / diameter_m
    friction = 6.23 * (1e3 * diameter_m / viscosity_pa_s(celsius)) ** (FRICTION_EXPONENT - 2.0)
    return Channel(
        section_m2=0.5 * area_m2 / ELEMENT_LENGTH_M * height_m * porosity,  # a membrane on either side
        mass_transfer_l_m2_h=3.6e6 * 0.46 * diffusion_m_s ** (1.0 - MASS_TRANSFER_EXPONENT),
        drop_bar=1e-5 * friction * 1e3 / 2.0 * ELEMENT_LENGTH_M / diameter_m,
    )
