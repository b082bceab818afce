"""The default electrodialysis unit: staged stacks in which the ions share one current."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from membranes import safe
from membranes.electrodialysis.electrolyte import column, electrolyte, keq_per_g, to_keq_m3
from membranes.electrodialysis.selectivity import mobility_ratio, passage
from membranes.electrodialysis.stack import Stack
from membranes.prices import ANTISCALANT_M3
from membranes.record import Range, choice, option, per_contaminant, price, variable
from membranes.scaling import ScalingLimited
from membranes.spiral_wound.solutes import foulant_limit_g_m3
from membranes.unit import Feed, OptionError, Settings, Size, Split, Unit
from membranes.water.constants import FARADAY, GAS_CONSTANT, ZERO_CELSIUS_K
from membranes.water.properties import mobility, viscosity_pa_s
from membranes.water.species import lookup

_FARADAY = 1e3 * FARADAY  # A s/keq
_GAS_CONSTANT = 1e3 * GAS_CONSTANT  # J/(kmol K)
_WATER_M3_KMOL = 0.018015
_LEAST_SELECTIVITY = 0.01
_DILUTE_KEQ_M3 = 5e-3  # below about this, a membrane's resistance rises no further (assumed)
_NEAR_LIMIT = 0.99  # keeps the boundary layer's voltage finite


class _Duty(NamedTuple):
    """The salt to be moved, as one electrolyte. Each value is (pop,)."""

    feed: Array  # keq/m3
    product: Array
    reject: Array
    conductivity: Array  # S m2/keq at infinite dilution
    work: Array  # J/keq to move it against a concentration ratio of e
    volume: Array  # m3/keq of the salt itself, as flows are weighed at 1000 kg/m3


class _Path(NamedTuple):
    """What the flow path takes for each m3 of feed. Each value is (pop,)."""

    carried_m3_keq: Array  # volume that crosses the membranes with the salt
    diluate_m3: Array  # at the inlet
    area_m2_s: Array  # uncovered cell pair area, times the time it has
    charge_c: Array
    energy_j: Array  # with old membranes, which set the rectifier and the voltage
    ageing_j: Array  # the part of that which new ones do not need
    most_cell_v: Array
    most_current_ratio: Array
    most_a_m2: Array


class SelectiveStack(ScalingLimited, Stack):
    """Co-current stacks in series, each at its own voltage, with a concentrate loop.

    The ions share one current by their selectivities. Uncharged and unknown solutes pass unchanged.
    """

    model = "electrodialysis"
    variant = "selective"
    feed_dependent = True
    sized_by = ("area_m2", "rectifier_kw")

    recovery: Range = variable((0.5, 0.95), "Share of the water in the product.", low=0.01, high=0.99)
    desalination: Range = variable(
        (0.1, 0.95), "Fall in the concentration of all ions together, in equivalents.", low=0.01, high=0.999
    )
    current_ratio: Range = variable(
        (0.02, 0.7),
        "Salt flux at each stage's outlet, as a share of that at the limiting current.",
        low=1e-3,
        high=1.0,
    )
    velocity: Range = variable((0.03, 0.15), "In the channels.", "m/s", above_low=True)
    selectivity: Array = per_contaminant(
        "Rate of removal beside Na or Cl. By default the ratio of conductivities (assumed); 0 if uncharged.",
        high=100.0,
    )

    stages: int = choice(3, "Stacks in series. Each lowers the concentration by the same factor.")
    slices: int = choice(2, "Parts of a stage, each taken at its mean concentrations.")
    membrane_potential: bool = choice(True, "Whether the voltage includes it.")
    boundary_factor: float = option(
        5.5, "The boundary layers' voltage, over their concentration potential alone (fitted)."
    )
    membrane_resistance: float = option(1.2e-3, "Of a pair of membranes in strong water.", "ohm*m**2")
    dilute_resistance: float = option(
        4e-5, "A pair's further resistance is this over the diluate's eq/L (assumed).", "ohm*m**2"
    )
    max_current_density: float = option(500.0, "Anywhere in a stack (recalled).", "A/m**2", above_low=True)
    conductivity_fall: float = option(
        0.5, "Equivalent conductivity is divided by 1 + this x sqrt(eq/L) (fitted to NaCl)."
    )
    salt_permeability: float = option(2e-8, "Back diffusion through a pair of membranes (assumed).", "m/s")
    water_permeability: float = option(3.91e-14, "Osmosis through a pair of membranes (WaterTAP).", "m/s/Pa")
    water_transport: float = option(10.1, "Moles of water that a faraday drags through a pair (WaterTAP).")
    spacer_friction: float = option(10.0, "Pressure drop over that of an empty channel (assumed).")
    max_pressure_drop: float = option(3.5, "Along all the stages (assumed).", "bar", above_low=True)
    max_foulant: Array = per_contaminant("Feed limit, in place of that of RO.", "mg/L", above_low=True)
    rectifier_efficiency: float = option(0.9, "From AC to DC (WaterTAP).", high=1.0, above_low=True)

    membrane_price: float = price(160.0, "For each m2, with its share of the stack (WaterTAP, USD of 2018).")
    replacement: float = option(0.2, "Share of the membranes replaced each year (WaterTAP).")
    rectifier_price: float = price(508.6, "For each kW drawn (WaterTAP, USD of 2021).")
    installation_factor: float = option(2.0, "Investment over the price of the equipment (assumed).")
    chemicals_price: float = price(ANTISCALANT_M3, "Of antiscalant, acid and cleaning, per m3 of feed.")

    def resolve(self) -> Self:
        for name in ("stages", "slices"):
            if not 1 <= getattr(self, name) <= 64:
                raise OptionError(name, "it must lie between 1 and 64")
        species = self.site.species
        selectivity, max_foulant = (
            np.where(np.isnan(given), [default(one) for one in species], given)
            for given, default in [
                (np.nan if self.selectivity is None else self.selectivity, mobility_ratio),
                (np.nan if self.max_foulant is None else self.max_foulant, foulant_limit_g_m3),
            ]
        )
        for one, value in zip(species, selectivity, strict=True):
            if keq_per_g(one) and value < _LEAST_SELECTIVITY:
                cause = f'"{one.name}" carries current, so it needs at least {_LEAST_SELECTIVITY}'
                raise OptionError("selectivity", cause)
        return replace(super().resolve(), selectivity=selectivity, max_foulant=max_foulant)  # type: ignore[arg-type]

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        if any(map(keq_per_g, self.site.species)):
            return super().cautions(waters, others)
        return ["no contaminant is a known salt or ion, so no current flows; describe one under [species]"]

    def split(self, settings: Settings, feed: Feed) -> Split:
        water = settings["recovery"]
        load = water * self._passage(settings, feed)
        return Split.in_two(water, load)

    @property
    def investment_per_kw(self) -> float:
        return self.installation_factor * self.rectifier_price

    def size(self, settings: Settings, feed: Feed) -> Size:
        recovery, velocity = settings["recovery"], settings["velocity"]
        passed = self._passage(settings, feed)
        duty = self._duty(settings, feed, passed)

        # The water that crosses shapes the path, and the path decides how much crosses. Two passes settle it.
        def again(_: Array, path: _Path) -> _Path:
            return self._path(settings, duty, path.carried_m3_keq)

        dragged = duty.volume + self.water_transport * _WATER_M3_KMOL / self.current_efficiency
        path = lax.fori_loop(0, 2, again, _Path(*[dragged] * len(_Path._fields)))

        length_m = self.length_m(path.area_m2_s / path.diluate_m3, velocity)
        drop_pa = self.spacer_friction * self.slit_drop_pa(
            length_m, velocity, viscosity_pa_s(self.site.temperature_c)
        )
        circulated_m3 = jnp.maximum(2.0 * path.diluate_m3, 1.0)
        feed_m3_s = feed.flow / 3600.0
        mean_j = path.energy_j - path.ageing_j / 2.0  # over the membranes' life
        rectifier_kw = feed_m3_s * path.energy_j / self.rectifier_efficiency / 1e3
        stack_kw = feed_m3_s * mean_j / self.rectifier_efficiency / 1e3
        pump_kw = feed_m3_s * circulated_m3 * drop_pa / self.pump_efficiency / 1e3
        area_m2 = 2.0 * feed_m3_s * path.area_m2_s / self.shadow_factor
        membranes = self.membrane_price * area_m2
        investment = self.installation_factor * (membranes + self.rectifier_price * rectifier_kw)
        moved_keq = path.diluate_m3 * duty.feed - recovery * duty.product
        reject_g_m3 = feed.concentration * (1.0 - recovery * passed) / (1.0 - recovery)
        scaling, saturation = self.scaling_limits(feed.concentration, reject_g_m3)
        return Size(
            costs={
                **self.project_costs(feed.flow, investment),
                "replacement": self.replacement * membranes,
                "chemicals": self.site.hours_per_year * self.chemicals_price * feed.flow,
            },
            margins={
                "limiting_current": 1.0 - path.most_current_ratio,
                "max_current_density": 1.0 - path.most_a_m2 / self.max_current_density,
                "max_cell_voltage": 1.0 - path.most_cell_v / self.max_cell_voltage,
                "max_pressure_drop": 1.0 - drop_pa / (1e5 * self.max_pressure_drop),
                # The reject cannot be stronger than the solution that crosses the membranes.
                "water_transport": 1.0 - path.carried_m3_keq * duty.reject,
                "max_foulant": 1.0 - (feed.concentration / self.max_foulant[:, None]).max(0),
                **scaling,
            },
            power_kw=stack_kw + pump_kw,
            modules=self.cell_pairs(feed_m3_s * path.diluate_m3, velocity),
            details={
                "area_m2": area_m2,
                "rectifier_kw": rectifier_kw,
                "length_m": length_m,
                "cell_voltage_v": path.energy_j / path.charge_c,
                "current_density_a_m2": path.charge_c / path.area_m2_s,
                "current_efficiency_percent": 100.0 * _FARADAY * moved_keq / path.charge_c,
                "pressure_drop_bar": drop_pa / 1e5,
                "stack_energy_kwh_m3": mean_j / self.rectifier_efficiency / recovery / 3.6e6,
                "pump_energy_kwh_m3": circulated_m3 * drop_pa / self.pump_efficiency / recovery / 3.6e6,
                **saturation,
            },
        )

    @jax.jit  # traced once for both `split` and `size`
    def _passage(self, settings: Settings, feed: Feed) -> Array:
        species = self.site.species
        return passage(
            species, self.selectivity, to_keq_m3(species, feed.concentration), settings["desalination"]
        )

    def _duty(self, settings: Settings, feed: Feed, passed: Array) -> _Duty:
        species, concentration = self.site.species, feed.concentration
        if not any(map(keq_per_g, species)):  # then pure water, with its trace of salt, sizes the stacks
            species, concentration = (lookup("NaCl"),), jnp.zeros_like(feed.flow)[None]
            passed = 1.0 - settings["desalination"][None]
        salts = to_keq_m3(species, concentration)
        normality, conductivity = electrolyte(species, salts)
        celsius = self.site.temperature_c
        recovery, desalination = settings["recovery"], settings["desalination"]

        def lift(passed: Array) -> Array:
            """ln(reject / product)"""
            return jnp.log1p((1.0 - passed) / ((1.0 - recovery) * jnp.maximum(passed, 1e-9)))

        def per_keq(each: list[float], weight: Array) -> Array:
            return safe.total(column(each, salts) * salts * weight) / normality

        # Each ion is lifted through its own ratio, so that sorting them costs work too. Unlisted
        # counter-ions are monovalent and follow the whole.
        moved = (1.0 - passed) / desalination
        listed = per_keq([one.particles / (one.equivalents or 1) for one in species], moved * lift(passed))
        unlisted = 2.0 - per_keq([1 if one.charge else 2 for one in species], moved)
        kmol_keq = listed / lift(1.0 - desalination) + unlisted
        return _Duty(
            feed=normality,
            product=normality * (1.0 - desalination),
            reject=normality * (1.0 + desalination * recovery / (1.0 - recovery)),
            conductivity=conductivity / normality * viscosity_pa_s(25.0) / viscosity_pa_s(celsius),
            work=kmol_keq * _GAS_CONSTANT * (celsius + ZERO_CELSIUS_K),
            volume=per_keq([1e-6 / keq_per_g(one) if keq_per_g(one) else 0.0 for one in species], moved),
        )

    def _path(self, settings: Settings, duty: _Duty, carried: Array) -> _Path:
        """One pass along the stages, given the m3 that cross with each keq."""
        recovery, velocity = settings["recovery"], settings["velocity"]
        carried = jnp.minimum(carried, 0.9 / duty.feed)  # only far beyond the water_transport margin
        diluate_in = recovery * (1.0 - carried * duty.product) / (1.0 - carried * duty.feed)
        concentrate_out = jnp.maximum(diluate_in, 1.0 - diluate_in) + diluate_in - recovery

        def to_move(diluate: Array) -> Array:
            """keq that have yet to cross where the diluate has this normality."""
            return recovery * (diluate - duty.product) / (1.0 - carried * diluate)

        # The ends of the slices, (slices + 1, stages, pop), are in geometric progression.
        steps = np.arange(self.slices + 1)[:, None] / self.slices + np.arange(self.stages)
        progress = (steps / self.stages).astype(recovery.dtype)[..., None]
        diluate = duty.feed * jnp.exp(progress * jnp.log1p(-settings["desalination"]))
        ahead = to_move(diluate)
        concentrate = (concentrate_out * duty.reject - ahead) / (concentrate_out - carried * ahead)

        # From here the rows are the slices' means, and last the stage's outlet.
        ends = jnp.stack([diluate, jnp.maximum(concentrate, diluate)], axis=1)
        weak, strong = jnp.unstack((ends + jnp.concatenate([ends[1:], ends[-1:]])) / 2.0, axis=1)
        potential_v = self.membrane_potential * duty.work / _FARADAY * jnp.log(strong / weak)
        gaps = sum((1.0 + self.conductivity_fall * jnp.sqrt(c)) / c for c in (weak, strong))
        membranes = self.membrane_resistance + self.dilute_resistance / (weak + _DILUTE_KEQ_M3)
        ageing = self.resistance_rise * membranes
        resistance = membranes + ageing + self.thickness * gaps / duty.conductivity
        # A film coefficient goes as the diffusivity to the power of 2/3.
        limiting = self.limiting_a_m2(weak, velocity) * mobility(self.site.temperature_c) ** (2 / 3)
        # At a share x of the limiting current the diluate's wall falls to 1 - x of its bulk, and the
        # concentrate's rises by as much. That adds to the membrane potential, here as a resistance.
        share = jnp.minimum(settings["current_ratio"], _NEAR_LIMIT)
        polarisation = jnp.log((1.0 + share * weak / strong) / (1.0 - share))
        resistance += self.boundary_factor * duty.work / _FARADAY * polarisation / (share * limiting)
        c_keq = _FARADAY / self.current_efficiency
        leak = c_keq * self.salt_permeability * (strong - weak)  # the A/m2 that back diffusion undoes

        # The flux wanted at a stage's outlet sets its voltage, and that voltage the current upstream.
        wanted = settings["current_ratio"] * limiting[-1]
        cell_v = potential_v[-1] + (wanted + leak[-1]) * resistance[-1]
        useful = jnp.maximum((cell_v - potential_v) / resistance - leak, wanted)
        density = useful + leak
        areas = c_keq * (ahead[:-1] - ahead[1:]) / useful[:-1]
        per_m2 = [jnp.ones_like(density), density, density * cell_v, density**2 * ageing, strong - weak]
        each = jnp.stack(per_m2, axis=2)
        area, charge, energy, ageing_energy, difference = (each[:-1] * areas[:, :, None]).sum((0, 1))

        water = self.water_transport * _WATER_M3_KMOL * charge / _FARADAY
        water += self.water_permeability * duty.work * difference
        return _Path(
            carried_m3_keq=duty.volume + water / ahead[0, 0],
            diluate_m3=diluate_in,
            area_m2_s=area,
            charge_c=charge,
            energy_j=energy,
            ageing_j=ageing_energy,
            most_cell_v=cell_v.max(0),
            most_current_ratio=(density / limiting).max((0, 1)),
            most_a_m2=density.max((0, 1)),
        )
