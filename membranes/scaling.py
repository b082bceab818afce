"""Limits on the sparingly soluble salts that cap the recovery of a membrane stage.

A water that is given as its ions gets the full chemistry of `water/solution.py`. For salts and silica alone a
short closed form serves, which compiles and runs much faster.
"""

import math
from collections.abc import Mapping, Sequence

import jax.numpy as jnp
from jax import Array

from membranes.record import choice, option
from membranes.safe import divide, total
from membranes.unit import Site, Unit
from membranes.water.carbon import equivalents_per_g, gas_share, ph_with
from membranes.water.constants import ZERO_CELSIUS_K
from membranes.water.solution import Solution, concentrate_ph, formulas, has_alkalinity, scales_of, solutes
from membranes.water.species import Species, is_unknown

_LN10 = math.log(10.0)
_DEBYE_HUCKEL = 0.509  # for log10, at 25 C
_NEED_FULL_CHEMISTRY = {"HCO3", "CO3", "Ba", "Sr", "F"}
OPTION_NAMES = {
    "gypsum": "calcium_sulphate",
    "calcite": "calcium_carbonate",
    "barite": "barium_sulphate",
    "celestite": "strontium_sulphate",
    "fluorite": "calcium_fluoride",
    "calcium_phosphate": "calcium_phosphate",
    "silica": "silica",
}


class ScalingLimited(Unit):
    """A unit whose reject may scale. The defaults allow for an antiscalant; set them to 1 without one."""

    scaling: bool = choice(True, "Whether the reject's saturation is limited.")
    max_calcium_sulphate: float = option(2.3, "Greatest saturation ratio of gypsum.", above_low=True)
    max_calcium_carbonate: float = option(
        63.0, "Greatest saturation ratio of calcite; 63 is a Langelier index of 1.8.", above_low=True
    )
    max_barium_sulphate: float = option(60.0, "Greatest saturation ratio of barite.", above_low=True)
    max_strontium_sulphate: float = option(8.0, "Greatest saturation ratio of celestite.", above_low=True)
    max_calcium_fluoride: float = option(120.0, "Greatest saturation ratio of fluorite.", above_low=True)
    max_calcium_phosphate: float = option(
        1e4, "Greatest saturation ratio of Ca3(PO4)2; an index of 4 (assumed).", above_low=True
    )
    max_silica: float = option(1.5, "Greatest saturation ratio of amorphous silica.", above_low=True)

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        found = super().cautions(waters, others)
        if self.scaling and not scales_of(self.site.species):
            found.append(
                "no scale can be checked, so its recovery may be too hopeful; list Ca, SO4, HCO3 and SiO2"
                " among the contaminants, or set scaling = false"
            )
        return found

    def unknown_solutes(self) -> list[Species]:
        return [species for species in self.site.species if is_unknown(species)]

    def scaling_limits(self, feed: Array, reject: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The margins and the details of a `Size`, for a (contaminant, pop) feed and reject in g/m3."""
        return self._limits_of(feed, reject, self._brine(reject) if self.scaling else None)

    def _brine(self, reject: Array) -> Solution | None:
        """`None` where the short form serves."""
        site = self.site
        return (
            Solution(site.species, reject, site.temperature_c) if needs_full_chemistry(site.species) else None
        )

    def _limits_of(
        self, feed: Array, reject: Array, brine: Solution | None
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        if not self.scaling:
            return {}, {}
        ratios, details = saturation(self.site, feed, reject, brine)
        margins = {f"max_{scale}": 1.0 - x / getattr(self, f"max_{scale}") for scale, x in ratios.items()}
        return margins, details | {f"{scale}_saturation_ratio": x for scale, x in ratios.items()}


def needs_full_chemistry(contaminants: Sequence[Species]) -> bool:
    has_divalent_ions = any(abs(species.charge) > 1 for species in contaminants)
    return has_divalent_ions or bool(formulas(contaminants) & _NEED_FULL_CHEMISTRY)


def saturation(
    site: Site, feed: Array, reject: Array, brine: Solution | None = None
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The reject's ion product over solubility product, for each scale whose ions the plant has.

    Where there is alkalinity, the second result has the reject's own pH. `brine` is the reject's chemistry,
    if the caller has it already.
    """
    if not needs_full_chemistry(site.species):
        return _gypsum_and_silica(site, reject), {}
    brine, details = brine or Solution(site.species, reject, site.temperature_c), {}
    if has_alkalinity(site.species):
        details["reject_ph"] = _reject_ph(site, feed, reject, brine)
    ratios = brine.saturation(details.get("reject_ph", site.ph))
    return {OPTION_NAMES[scale]: ratio for scale, ratio in ratios.items()}, details


def _reject_ph(site: Site, feed: Array, reject: Array, brine: Solution) -> Array:
    if site.carbon is None:
        return concentrate_ph(Solution(site.species, feed, site.temperature_c), site.ph, brine)
    gas = gas_share(site.species, feed, site.carbon)
    per_g = equivalents_per_g(site.species).astype(feed.dtype)[:, None]
    factor = divide(total(per_g * reject), total(per_g * feed), 1.0)
    return ph_with(brine, site.carbon * (gas + (1 - gas) * factor))


def _gypsum_and_silica(site: Site, concentration: Array) -> dict[str, Array]:
    ions = solutes(site.species, concentration)
    molar = {ion.formula: amount for ion, amount in ions.items()}
    kelvin, ph = (jnp.asarray(x, concentration.dtype) for x in (site.temperature_c + ZERO_CELSIUS_K, site.ph))
    found = {}
    if "Ca" in molar and "SO4" in molar:
        # Ions that the plant does not track balance the charge, and are taken to be monovalent.
        imbalance = jnp.abs(sum(ion.charge * amount for ion, amount in ions.items()))
        strength = 0.5 * (imbalance + sum(ion.charge**2 * amount for ion, amount in ions.items()))
        root = jnp.sqrt(strength + 1e-12)
        log_activity = -_LN10 * _DEBYE_HUCKEL * root / (1.0 + 1.5 * root)  # of a monovalent ion
        found["calcium_sulphate"] = molar["Ca"] * molar["SO4"] * _gypsum(kelvin, log_activity)
    if "SiO2" in molar:
        found["silica"] = molar["SiO2"] / _silica_mol_l(kelvin, ph)
    return found


def _gypsum(kelvin: Array, log_activity: Array) -> Array:
    """1 / solubility product, in total concentrations, so ion pairs are allowed for (Marshall and
    Slusher, 1966)."""
    log10_product = 390.9619 - 152.6246 * jnp.log10(kelvin) - 12545.62 / kelvin + 0.0818493 * kelvin
    return jnp.exp(8.0 * log_activity - _LN10 * log10_product)


def _silica_mol_l(kelvin: Array, ph: Array) -> Array:
    """Solubility of amorphous silica (Fournier and Rowe, 1977), raised where silicic acid dissociates."""
    return 10.0 ** (4.52 - 731.0 / kelvin) / 60084.0 * (1.0 + 10.0 ** (ph - 9.83))
