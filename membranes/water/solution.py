"""A water's acid-base balance, its osmotic pressure and the saturation of its scales.

Alkalinity and total carbon are conserved when waters mix or concentrate, and the pH is not. So a pH is turned
into total carbon once, and found again from that. The equilibrium constants are those of PHREEQC's pitzer.dat
(USGS), and for fluoride, ammonium and phosphate those of its phreeqc.dat. Every value is (pop,).
"""

import math
from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes.safe import divide
from membranes.water.activity import CHARGES, activities
from membranes.water.constants import GAS_CONSTANT_BAR_M3, REFERENCE_K, ZERO_CELSIUS_K
from membranes.water.properties import density_kg_l
from membranes.water.species import Species

WATER_KG_MOL = 0.018015
DISPLACED_PER_G_L = 0.00027  # share of a litre's water that each g/L of dissolved solids displaces
MOST_MOLALITY = 6.0  # mol/kg of one ion. The parameters end near the saturation of NaCl
PH_RANGE = 1.0, 13.0
PAIRING = 0.5  # fitted on a coal-bed water, where 1 puts fluorite 0.4 too low and 0 puts it 0.4 too high
BISECTIONS, NEWTON_STEPS = 7, 4  # to within 0.05 of the pH, and then to round-off
# A tower leaves five times the CO2 of water at rest in air (assumed): 5 x 420 ppm x 0.034 mol/kg/atm at 25 C.
TOWER_CO2_MOL_KG = 7.1e-5
CO2_SOLUTION_K = 2400.0  # slope of ln(solubility) in 1 / T (Sander, 2015)
SCALES = {
    "calcite": ("Ca", "HCO3"),
    "gypsum": ("Ca", "SO4"),
    "barite": ("Ba", "SO4"),
    "celestite": ("Sr", "SO4"),
    "fluorite": ("Ca", "F"),
    "calcium_phosphate": ("Ca", "PO4"),
    "silica": ("SiO2",),
}

ALKALINITY = {"HCO3": 1, "CO3": 2, "OH": 1, "H": -1}  # equivalents in a mole
AMMONIA, PHOSPHATE = ("NH4", "NH3"), ("PO4", "HPO4", "H2PO4")  # each name stands for all the forms
_ALIASES = {"H3BO3": "B"}
# log10 K = a + b T + c / T + d log10 T + e / T^2 + f T^2, in kelvin.
_LOG_K = {
    "water": (293.29227, 0.1360833, -10576.913, -123.73158, 0.0, -6.996455e-5),
    "HCO3": (107.8975, 0.03252849, -5151.79, -38.92561, 563713.9),  # from CO3 and H
    "CO2": (356.299, 0.06091964, -21834.37, -126.8339, 1684915.0),  # from HCO3 and H
    "MgCO3": (-32.225, 0.0, 1093.486, 12.72433),
    "silicate": (-302.3724, -0.050698, 15669.69, 108.18466, -1119669.0),
    "borate": (-9.239,),
    "CaB(OH)4": (-7.589,),
    "MgB(OH)4": (-7.84,),
    "ammonium": (0.6322, -0.001225, -2835.76),
    "H3PO4": (-2.168,),
    "H2PO4": (-7.207,),
    "HPO4": (-12.346,),
    "MgF": (4.166, 0.0, -699.3),
    "CaHCO3": (1.106,),
    "NaF": (-0.24,),
    "calcite": (8.481, -0.032644, -2133.0),
    "gypsum": (82.381, 0.0, -3804.5, -29.9952),
    "barite": (-282.43, -0.08972, 5822.0, 113.08),
    "celestite": (-7.14, 6.11e-3, 75.0, 0.0, 0.0, -1.79e-5),
    "fluorite": (66.348, 0.0, -4298.2, -25.271),
    "calcium_phosphate": (-28.92,),  # beta-Ca3(PO4)2. This and the next two are of minteq.v4.dat (recalled)
    "CaHPO4": (2.66,),
    "MgHPO4": (2.8,),
    "silica": (20.42, 3.107e-3, -1492.0, -7.68),  # amorphous
}


def formulas(contaminants: Sequence[Species]) -> set[str]:
    """Of the ions and neutral solutes that the contaminants dissolve into."""
    return {part.formula for species in contaminants for part, _ in species.ions or ((species, 1),)}


def has_alkalinity(contaminants: Sequence[Species]) -> bool:
    return bool(formulas(contaminants) & {"HCO3", "CO3"})


def scales_of(contaminants: Sequence[Species]) -> list[str]:
    """The scales whose ions are all listed."""
    listed = formulas(contaminants) | ({"HCO3"} if has_alkalinity(contaminants) else set())
    listed |= {"PO4"} if listed & {*PHOSPHATE} else set()
    return [scale for scale, ions in SCALES.items() if listed.issuperset(ions)]


def solutes(contaminants: Sequence[Species], concentration: Array) -> dict[Species, Array]:
    """Mol/L of each ion and neutral solute in (contaminant, pop) g/m3. A salt counts by its ions."""
    found: dict[Species, Array] = {}
    first: dict[str, Species] = {}
    for species, g_m3 in zip(contaminants, concentration, strict=True):
        if species.molar_mass_g_mol:
            for part, count in species.ions or ((species, 1),):
                solute = first.setdefault(part.formula or part.name, part)
                found[solute] = found.get(solute, 0.0) + g_m3 * (1e-3 * count / species.molar_mass_g_mol)
    return found


class Solution:
    """A water of (contaminant, pop) concentrations in g/m3, whose pH is still open.

    `HCO3` stands for all the alkalinity. Amounts are in mol for each kg of water.
    """

    def __init__(self, contaminants: Sequence[Species], concentration: Array, celsius: ArrayLike) -> None:
        self.kelvin = jnp.asarray(celsius + ZERO_CELSIUS_K, concentration.dtype)
        self._constants = _equilibrium_constants(self.kelvin)
        self._pure_kg_l = density_kg_l(self.kelvin - ZERO_CELSIUS_K)
        solids_g_l = 1e-3 * concentration.sum(0)
        self.water_kg_l = self._pure_kg_l * jnp.maximum(1 - DISPLACED_PER_G_L * solids_g_l, 0.5)
        molality = {s: c / self.water_kg_l for s, c in solutes(contaminants, concentration).items()}
        self.amounts = {_ALIASES.get(s.formula, s.formula): amount for s, amount in molality.items()}
        self._none = jnp.zeros_like(solids_g_l)
        self.alkalinity = sum((eq * self._amount(name) for name, eq in ALKALINITY.items()), self._none)
        self._ions = _balanced(molality, self.alkalinity)
        self._gamma, osmolality = activities(self._ions, self.kelvin)
        neutral = [amount for s, amount in molality.items() if not s.charge and s.formula != "CO2"]
        self._osmolality = sum(neutral, jnp.maximum(osmolality, 0.0))
        self.particles_mol_m3 = 1e3 * self.water_kg_l * sum([*neutral, *self._ions.values()])
        self._water = jnp.exp(-WATER_KG_MOL * self._osmolality.clip(max=100.0))  # its activity

    @property
    def osmotic_bar(self) -> Array:
        """Without dissolved CO2, which passes any membrane."""
        return GAS_CONSTANT_BAR_M3 * self.kelvin * 1e3 * self._pure_kg_l * self._osmolality

    def carbon(self, ph: ArrayLike) -> tuple[Array, Array]:
        """The dissolved CO2, and the carbon that is bound in ions, if the water has this pH."""
        acid = 10.0 ** -jnp.asarray(ph, self._none.dtype)
        free, carbonate, paired = self._per_bicarbonate(acid)
        carbonate_alkalinity = jnp.maximum(self.alkalinity - self._other_alkalinity(acid), 0.0)
        bicarbonate = carbonate_alkalinity / (1 + 2 * (carbonate + paired))
        return bicarbonate * free, bicarbonate * (1 + carbonate + paired)

    def alkalinity_without_carbon(self, ph: ArrayLike) -> Array:
        """The least eq/m3 that the water has at this pH. It is negative where there is free acid."""
        return 1e3 * self.water_kg_l * self._other_alkalinity(10.0 ** -jnp.asarray(ph, self._none.dtype))

    def ph(self, total_carbon: Array) -> Array:
        """At which this carbon gives the water's alkalinity."""
        return self._neutral_ph(lambda free, bound: total_carbon / (free + bound))

    def aerated_ph(self) -> Array:
        """Of the water after an open cooling tower, which leaves it a fixed amount of CO2."""
        dissolved = TOWER_CO2_MOL_KG * jnp.exp(CO2_SOLUTION_K * (1 / self.kelvin - 1 / REFERENCE_K))
        return self._neutral_ph(lambda free, bound: dissolved / (self._gamma["CO2"] * free))

    def _neutral_ph(self, bicarbonate: Callable[[Array, Array], Array]) -> Array:
        """`bicarbonate` gives the mol/kg of HCO3, from the CO2 and the bound carbon for each mole of it."""

        def surplus(ph: Array) -> Array:
            acid = 10.0**-ph
            free, carbonate, paired = self._per_bicarbonate(acid)
            of_carbon = bicarbonate(free, 1 + carbonate + paired) * (1 + 2 * (carbonate + paired))
            return of_carbon + self._other_alkalinity(acid) - self.alkalinity

        def improve(step: Array, ph: Array) -> Array:
            """One loop for both kinds of step, as each copy of `surplus` takes long to compile."""
            value, slope = jax.jvp(surplus, (ph,), (jnp.ones_like(ph),))
            width = (PH_RANGE[1] - PH_RANGE[0]) / 2.0 ** (step + 2).astype(ph.dtype)
            change = jnp.where(step < BISECTIONS, jnp.sign(value) * width, value / slope)
            return (ph - change).clip(*PH_RANGE)

        return jax.lax.fori_loop(0, BISECTIONS + NEWTON_STEPS, improve, self._none + sum(PH_RANGE) / 2)

    def saturation(self, ph: ArrayLike) -> dict[str, Array]:
        """Ion product over solubility product, of each scale whose ions are listed. 1 is saturated."""
        acid, gamma, listed = 10.0 ** -jnp.asarray(ph, self._none.dtype), self._gamma, self.amounts
        products, ratios = {}, {}
        if "Ca" in listed and ("HCO3" in listed or "CO3" in listed):
            _, carbonate, paired = self._per_bicarbonate(acid)
            free_carbonate = self.carbon(ph)[1] * carbonate / (1 + carbonate + paired)
            products["calcite"] = self._activity("Ca") * gamma["CO3"] * free_carbonate
        for scale, metal, waters in ("gypsum", "Ca", 2), ("barite", "Ba", 0), ("celestite", "Sr", 0):
            if metal in listed and "SO4" in listed:
                products[scale] = self._activity(metal) * self._activity("SO4") * self._water**waters
        if "Ca" in listed and "F" in listed:  # fluoride has no parameters, and is taken to be like chloride
            held = self._k("MgF") * self._activity("Mg") + self._k("NaF") * self._activity("Na") * gamma["Cl"]
            # Its constant comes with ion pairs, where Pitzer's parameters leave calcium free of bicarbonate.
            calcium = (
                self._activity("Ca") / (1 + self._k("CaHCO3") * gamma["HCO3"] * self._ions["HCO3"]) ** PAIRING
            )
            products["fluorite"] = calcium * (gamma["Cl"] * listed["F"] / (1 + held)) ** 2
        if "Ca" in listed and listed.keys() & PHOSPHATE:
            neutral, divalent, trivalent = self._per_dihydrogen_phosphate(acid)
            metals = self._k("CaHPO4") * self._activity("Ca") + self._k("MgHPO4") * self._activity("Mg")
            forms = 1 + neutral + divalent * (1 + metals * gamma["SO4"]) + trivalent
            phosphate = sum(map(self._amount, PHOSPHATE)) * gamma["SO4"] ** 2.25 * trivalent / forms
            # Scaled before the powers, which would underflow in float32.
            root = self._k("calcium_phosphate") ** 0.2
            ratios["calcium_phosphate"] = (self._activity("Ca") / root) ** 3 * (phosphate / root) ** 2
        if "SiO2" in listed:
            silicic_acid = listed["SiO2"] / (1 + self._silicate_ratio(acid))
            products["silica"] = gamma["SiO2"] * silicic_acid / self._water**2
        return {scale: product / self._k(scale) for scale, product in products.items()} | ratios

    def _per_bicarbonate(self, acid: Array) -> tuple[Array, Array, Array]:
        """CO2, free CO3 and the pair MgCO3, for each mole of HCO3, at this activity of H+."""
        gamma = self._gamma
        carbonate_activity = gamma["HCO3"] / (self._k("HCO3") * acid)
        free = self._k("CO2") * acid * gamma["HCO3"] / (gamma["CO2"] * self._water)
        paired = self._k("MgCO3") * self._activity("Mg") * carbonate_activity
        return free, carbonate_activity / gamma["CO3"], paired

    def _other_alkalinity(self, acid: Array) -> Array:
        """Of hydroxide and the weak bases, less the free acid. A titration ends at NH4 and H2PO4."""
        gamma = self._gamma
        alkalinity = self._k("water") * self._water / (acid * gamma["OH"]) - acid / gamma["K"]
        if "B" in self.amounts:
            paired = self._k("CaB(OH)4") * self._activity("Ca") + self._k("MgB(OH)4") * self._activity("Mg")
            ratio = (
                (self._k("borate") / gamma["B(OH)4"] + paired / gamma["K"]) * gamma["B"] * self._water / acid
            )
            alkalinity += self.amounts["B"] * ratio / (1 + ratio)
        if "SiO2" in self.amounts:
            ratio = self._silicate_ratio(acid)
            alkalinity += self.amounts["SiO2"] * ratio / (1 + ratio)
        if self.amounts.keys() & AMMONIA:
            ratio = self._k("ammonium") * gamma["K"] / acid
            alkalinity += sum(map(self._amount, AMMONIA)) * ratio / (1 + ratio)
        if self.amounts.keys() & PHOSPHATE:
            neutral, divalent, trivalent = self._per_dihydrogen_phosphate(acid)
            taken = (divalent + 2 * trivalent - neutral) / (1 + neutral + divalent + trivalent)
            alkalinity += sum(map(self._amount, PHOSPHATE)) * taken
        return alkalinity

    def _per_dihydrogen_phosphate(self, acid: Array) -> tuple[Array, Array, Array]:
        """H3PO4, HPO4 and PO4 for a mole of H2PO4. The activities are those of ions with the same charge."""
        gamma = self._gamma
        divalent = self._k("H2PO4") * gamma["Cl"] / (acid * gamma["SO4"])
        trivalent = divalent * self._k("HPO4") / (acid * gamma["SO4"] ** 1.25)
        return acid * gamma["Cl"] / self._k("H3PO4"), divalent, trivalent

    def _silicate_ratio(self, acid: Array) -> Array:
        return self._k("silicate") * self._gamma["SiO2"] / (acid * self._gamma["B(OH)4"])

    def _amount(self, name: str) -> Array:
        return self.amounts.get(name, self._none)

    def _activity(self, name: str) -> Array:
        return self._gamma[name] * self._amount(name)

    def _k(self, reaction: str) -> Array:
        return self._constants[list(_LOG_K).index(reaction)]


def _equilibrium_constants(kelvin: Array) -> Array:
    """In the order of `_LOG_K`."""
    factors = np.array([np.pad(terms, (0, 6 - len(terms))) for terms in _LOG_K.values()], kelvin.dtype)
    powers = kelvin ** np.array([0, 1, -1, 0, -2, 2], kelvin.dtype)
    terms = jnp.where(np.arange(6) == 3, jnp.log10(kelvin), powers)
    return jax.lax.optimization_barrier(jnp.exp(math.log(10) * (factors * terms).sum(1)))


def _balanced(molality: Mapping[Species, Array], alkalinity: Array) -> dict[str, Array]:
    """The ions that set the activities. One with no parameters counts as a common one of its charge.

    Sodium or chloride makes up any imbalance, as an analysis seldom lists every ion.
    """
    none = jnp.zeros_like(alkalinity)
    ions = {"Na": none, "Cl": none, "HCO3": jnp.maximum(alkalinity, 0.0)}
    for species, amount in molality.items():
        if species.formula in PHOSPHATE:  # as H2PO4. Its further charge is in the alkalinity
            ions["Cl"] += amount
        elif species.charge and species.formula not in ALKALINITY:
            common = {1: "Na", -1: "Cl"}.get(species.charge, "Mg" if species.charge > 0 else "SO4")
            name = species.formula if species.formula in CHARGES else common
            ions[name] = ions.get(name, none) + amount * (species.charge / CHARGES[name])
    imbalance = sum((CHARGES[name] * amount for name, amount in ions.items()), none)
    ions["Na"] += jnp.maximum(-imbalance, 0.0)
    ions["Cl"] += jnp.maximum(imbalance, 0.0)
    return {name: amount.clip(max=MOST_MOLALITY) for name, amount in ions.items()}


def concentrate_ph(feed: Solution, feed_ph: ArrayLike, concentrate: Solution) -> Array:
    """A membrane holds back the carbon that is bound in ions, but passes CO2 freely. So the pH rises."""
    free, bound = feed.carbon(feed_ph)
    return concentrate.ph(free + bound * divide(concentrate.alkalinity, feed.alkalinity))
