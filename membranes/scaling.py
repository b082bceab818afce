"""Saturation of the sparingly soluble salts that limit the recovery of a membrane stage."""

import math

import jax.numpy as jnp
from jax import Array

from membranes.record import choice, option
from membranes.unit import Site, Unit
from membranes.water.constants import ZERO_CELSIUS_K
from membranes.water.species import Species

_LN10 = math.log(10.0)
_DEBYE_HUCKEL = 0.509  # for log10, at 25 C


def saturation(site: Site, concentration: Array) -> dict[str, Array]:
    """Ion product over solubility product of each scale whose ions the plant has; 1 is saturated.

    `concentration` is (contaminant, pop) in g/m3, and each result is (pop,). Salts count by their ions.
    """
    ions = _ions(site.species, concentration)
    molar = {ion.formula: amount for ion, amount in ions.items()}
    kelvin, ph = (jnp.asarray(x, concentration.dtype) for x in (site.temperature_c + ZERO_CELSIUS_K, site.ph))
    found = {}
    if "Ca" in molar:
        # Ions that the plant does not track balance the charge, and are taken to be monovalent.
        imbalance = jnp.abs(sum(ion.charge * amount for ion, amount in ions.items()))
        strength = 0.5 * (imbalance + sum(ion.charge**2 * amount for ion, amount in ions.items()))
        root = jnp.sqrt(strength + 1e-12)
        log_activity = -_LN10 * _DEBYE_HUCKEL * root / (1.0 + 1.5 * root)  # of a monovalent ion
        if "SO4" in molar:
            found["calcium_sulphate"] = molar["Ca"] * molar["SO4"] * _gypsum(kelvin, log_activity)
        if "HCO3" in molar or "CO3" in molar:
            carbon = molar.get("HCO3", 0.0) + molar.get("CO3", 0.0)
            found["calcium_carbonate"] = molar["Ca"] * carbon * _calcite(kelvin, ph, log_activity)
    if "SiO2" in molar:
        found["silica"] = molar["SiO2"] / _silica_mol_l(kelvin, ph)
    return found


class ScalingLimited(Unit):
    """A unit whose reject may scale. The defaults allow for an antiscalant; set them to 1 without one."""

    scaling: bool = choice(True, "Whether the reject's saturation is limited.")
    max_calcium_sulphate: float = option(2.3, "Greatest saturation ratio of gypsum.", above_low=True)
    max_calcium_carbonate: float = option(
        63.0, "Greatest saturation ratio of calcite; 63 is a Langelier index of 1.8.", above_low=True
    )
    max_silica: float = option(1.5, "Greatest saturation ratio of amorphous silica.", above_low=True)

    def scaling_limits(self, reject: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The margins and the details of a `Size`, for a (contaminant, pop) reject in g/m3."""
        ratios = saturation(self.site, reject) if self.scaling else {}
        margins = {f"max_{scale}": 1.0 - x / getattr(self, f"max_{scale}") for scale, x in ratios.items()}
        return margins, {f"{scale}_saturation_ratio": x for scale, x in ratios.items()}


def _ions(contaminants: tuple[Species, ...], concentration: Array) -> dict[Species, Array]:
    """Mol/L of each ion and neutral solute, summed over the contaminants that hold it."""
    found: dict[Species, Array] = {}
    first: dict[str, Species] = {}
    for species, g_m3 in zip(contaminants, concentration, strict=True):
        if species.molar_mass_g_mol:
            for part, count in species.ions or ((species, 1),):
                ion = first.setdefault(part.formula or part.name, part)
                found[ion] = found.get(ion, 0.0) + g_m3 * (1e-3 * count / species.molar_mass_g_mol)
    return found


def _gypsum(kelvin: Array, log_activity: Array) -> Array:
    """1 / solubility product, in total concentrations, so ion pairs are allowed for (Marshall and
    Slusher, 1966)."""
    log10_product = 390.9619 - 152.6246 * jnp.log10(kelvin) - 12545.62 / kelvin + 0.0818493 * kelvin
    return jnp.exp(8.0 * log_activity - _LN10 * log10_product)


def _calcite(kelvin: Array, ph: Array, log_activity: Array) -> Array:
    """Saturation ratio per (mol/L)^2 of calcium and of HCO3 + CO3 (Plummer and Busenberg, 1982)."""
    log10_t = jnp.log10(kelvin)
    log10_product = -171.9065 - 0.077993 * kelvin + 2839.319 / kelvin + 71.595 * log10_t
    log10_acid = -107.8871 - 0.03252849 * kelvin + (5151.79 - 563713.9 / kelvin) / kelvin + 38.92561 * log10_t
    activity = jnp.exp(log_activity)
    ratio = 10.0 ** (ph + log10_acid)  # activity of carbonate over that of bicarbonate
    return activity**8 * ratio / (activity**3 + ratio) * 10.0**-log10_product


def _silica_mol_l(kelvin: Array, ph: Array) -> Array:
    """Solubility of amorphous silica (Fournier and Rowe, 1977), raised where silicic acid dissociates."""
    return 10.0 ** (4.52 - 731.0 / kelvin) / 60084.0 * (1.0 + 10.0 ** (ph - 9.83))
