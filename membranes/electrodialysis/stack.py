"""What every model of an electrodialysis stack shares: its channels, membranes and limiting current."""

from typing import Self

from jax import Array

from membranes.prices import Priced
from membranes.record import option


class Stack(Priced):
    """Cell pairs in parallel, each a diluate and a concentrate channel. Defaults after Nezungai (2016)."""

    width: float = option(0.42, "Width of a channel.", "m", above_low=True)
    thickness: float = option(
        0.65e-3, "Gap between two membranes (inferred from the source's results).", "m", above_low=True
    )
    porosity: float = option(0.8, "Share of a channel that its spacer leaves open.", high=1.0, above_low=True)
    shadow_factor: float = option(
        0.7, "Share of a membrane that its spacer leaves uncovered.", high=1.0, above_low=True
    )
    membrane_resistance: float = option(7e-4, "Of the two membranes of a pair together.", "ohm*m**2")
    resistance_rise: float = option(
        None,
        "Share by which that grows over their life: 0.2 (assumed), or as published 0.",
        high=10.0,
    )
    current_efficiency: float = option(0.9, "Share of the current that moves salt.", high=1.0, above_low=True)
    limiting_coefficient: float = option(
        25_000.0, "Limiting current density, in A/m2, at 1 eq/L and 1 m/s.", above_low=True
    )
    limiting_exponent: float = option(0.5, "Power of the velocity in the limiting current density.", high=1.0)
    pump_efficiency: float = option(0.7, "Of the unit's own circulation pumps.", high=1.0, above_low=True)
    max_cell_voltage: float = option(2.0, "Across one cell pair (assumed).", "V", above_low=True)

    def resolve(self) -> Self:
        return super().resolve()._with_defaults(resistance_rise=0.0 if self.as_published else 0.2)

    def cell_pairs(self, diluate_m3_s: Array, velocity_m_s: Array) -> Array:
        """Unrounded."""
        return diluate_m3_s / (self.width * self.thickness * self.porosity * velocity_m_s)

    def limiting_a_m2(self, diluate_keq_m3: Array, velocity_m_s: Array) -> Array:
        """The current density that strips the diluate's boundary layer of salt."""
        return self.limiting_coefficient * diluate_keq_m3 * velocity_m_s**self.limiting_exponent

    def length_m(self, area_s_m: Array, velocity_m_s: Array) -> Array:
        """Flow path that gives `area_s_m` m2 of uncovered cell pair to each m3/s of diluate."""
        return area_s_m * velocity_m_s * self.thickness * self.porosity / self.shadow_factor

    def slit_drop_pa(self, length_m: Array, velocity_m_s: Array, viscosity_pa_s: float) -> Array:
        """Laminar pressure drop along an empty channel."""
        return 12.0 * viscosity_pa_s * velocity_m_s * length_m / self.thickness**2
