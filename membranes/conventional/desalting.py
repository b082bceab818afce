"""Regressions for nanofiltration and reverse osmosis (Koleva et al., 2016). They ignore osmotic pressure."""

from membranes.conventional.fitted import (
    MPA_PER_BAR,
    FittedMembrane,
    Removals,
    pressure_range,
    recovery_range,
)
from membranes.record import Range, variable
from membranes.unit import Settings


class DesaltingFit(FittedMembrane):
    """A fit that desalts at any pressure, and so is no fair rival to a model that obeys osmosis."""

    published_capital = 1.511 * 158_177

    def removals(self, settings: Settings) -> Removals:
        return self.fits(settings)

    def why_unsound(self) -> str:
        if self.as_published:
            return ""
        return (
            "this regression ignores osmotic pressure, so it desalts with less than the least work; use"
            f' model = "{self.model.removesuffix("_fit")}", or repeat its publication with as_published'
        )


class NanofiltrationFit(DesaltingFit):
    """Removes dissolved solids and organics, at any pressure."""

    model = "nanofiltration_fit"
    removes = ("TDS", "COD", "DOC")
    pump_efficiency = 0.80 * 0.95

    pressure: Range = pressure_range(5.0, 16.0)
    recovery: Range = recovery_range(0.8)
    cut_off: Range = variable((300.0, 1200.0), "Molecular weight cut-off.", "g/mol", high=2800.0)
    log_hydrophobicity: Range = variable(
        (-6.2, 0.0), "Natural logarithm of the hydrophobicity. It costs nothing.", low=-10.0, high=0.0
    )

    def fits(self, settings: Settings) -> Removals:
        mpa, cut_off = MPA_PER_BAR * settings["pressure"], settings["cut_off"]
        return {
            "TDS": (5.73 - 0.71 * settings["log_hydrophobicity"] - 0.002 * cut_off) ** 2 / 100.0,
            "COD": 1.138 - 0.00096 * cut_off - 0.087 * mpa,
            "DOC": 1.029 - 0.00037 * cut_off - 0.001 * mpa,
        }


class ReverseOsmosisFit(DesaltingFit):
    """Removes dissolved solids and nothing else."""

    model = "reverse_osmosis_fit"
    variant = "salt"
    removes = ("TDS",)
    pump_efficiency = 0.75 * 0.98

    pressure: Range = pressure_range(50.0, 60.0)
    recovery: Range = recovery_range(0.4)

    def fits(self, settings: Settings) -> Removals:
        mpa = MPA_PER_BAR * settings["pressure"]
        return {"TDS": 0.890 + 0.034 * mpa - 0.003 * mpa**2}  # 0.034 is printed as 0.340, which gives 2.5


class BoronFit(ReverseOsmosisFit):
    """A pass at high pH that removes boron and nothing else."""

    variant = "boron"
    is_default = False
    removes = ("boron",)

    ph: Range = variable((7.5, 9.5), "pH of the feed. Setting it is free.", high=14.0)

    def fits(self, settings: Settings) -> Removals:
        return {"boron": 0.408 + 0.046 * settings["ph"] + 0.03 * MPA_PER_BAR * settings["pressure"]}
