"""Media filters, microfiltration and ultrafiltration (Koleva et al., 2016).

Each keeps all its water and loses what it removes as sludge. Given a `recovery`, it has a backwash instead.
Removals and electricity are those of WaterTAP's zero-order data. Its TOC stands for COD too (assumed).
"""

from membranes.conventional.fitted import (
    MPA_PER_BAR,
    FittedMembrane,
    FittedUnit,
    Removals,
    pressure_range,
)
from membranes.record import Range, variable
from membranes.unit import Settings


class MediaFiltration(FittedUnit):
    """A granular bed that removes suspended solids."""

    model = "media_filtration"
    removes = ("TSS", "COD", "DOC")
    pump_efficiency = 0.80 * 0.93

    pressure: Range = pressure_range(1.0, 2.0)
    grain_diameter: Range = variable((2.0, 8.0), "Size of the media.", "mm")
    loading: Range = variable((0.5, 1.5), "Flow for each unit of the bed's area.", "m/h")
    bed_length: Range = variable((0.5, 2.5), "Length of the bed along the flow.", "m", above_low=True)
    published_capital = 1.319 * 69_547

    def variables(self) -> dict[str, Range]:
        """Only the fit reads the bed's figures."""
        bed = () if self.as_published else ("grain_diameter", "loading", "bed_length")
        return {name: bounds for name, bounds in super().variables().items() if name not in bed}

    def removals(self, settings: Settings) -> Removals:
        return {"TSS": 0.97, "COD": 0.2, "DOC": 0.2}

    def fits(self, settings: Settings) -> Removals:
        grain, loading, length = settings["grain_diameter"], settings["loading"], settings["bed_length"]
        return {"TSS": 0.0298 * grain + 0.171 * loading + 0.206 / length - 0.245}


class Microfiltration(FittedMembrane):
    """Removes suspended solids, and a little of the organics."""

    model = "microfiltration"
    removes = ("TSS", "COD", "DOC")
    backwash_kwh_m3 = 0.14
    pump_efficiency = 0.80 * 0.95

    pressure: Range = pressure_range(1.0, 2.0)
    published_capital = 1.087 * 45_601

    def removals(self, settings: Settings) -> Removals:
        return {"TSS": 0.97, "COD": 0.1, "DOC": 0.1}

    def fits(self, settings: Settings) -> Removals:
        mpa = MPA_PER_BAR * settings["pressure"]
        return {"TSS": 0.126 + 0.001 * self.site.temperature_c + 0.97 * mpa, "COD": 0.189 + 1.09 * mpa}


class Ultrafiltration(FittedMembrane):
    """Removes suspended solids, and part of the organics."""

    model = "ultrafiltration"
    removes = ("TSS", "COD", "DOC")
    pump_efficiency = 0.75 * 0.97
    backwash_kwh_m3 = 0.19

    pressure: Range = pressure_range(1.0, 3.0)
    published_capital = 1.087 * 45_601

    def removals(self, settings: Settings) -> Removals:
        return {"TSS": 0.97, "COD": 0.3, "DOC": 0.3}

    def fits(self, settings: Settings) -> Removals:
        mpa = MPA_PER_BAR * settings["pressure"]
        # The fit for DOC exceeds 1 at every published cut-off, so the cut-off is no variable here.
        return {"TSS": 0.959 - 1.510 * mpa, "COD": 0.236 - 0.952 * mpa, "DOC": 1.0}
