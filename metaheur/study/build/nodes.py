"""Turns validated tables into the nodes of a plant."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from membranes import OptionError, Range, Site, Unit
from membranes.water.solubility import solubilities_g_m3
from membranes.water.sums import weights_in_sums
from metaheur.study.build.sums import ADDING_UP
from metaheur.study.build.tariff import charges
from metaheur.study.faults import Faults, Key, dotted, quoted
from metaheur.study.keys.fields import Sized
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, GROUPS, count_of, entries, unit_names
from metaheur.study.keys.nodes import (
    DischargeTable,
    FreshwaterTable,
    OperationTable,
    SinkTable,
    SourceTable,
    TankTable,
    TreatmentTable,
)
from metaheur.study.keys.site import CostTable
from metaheur.study.keys.treatment import build_unit, shared_keys
from metaheur.study.measures import Units
from networks.batch.units import Mixer
from networks.chemistry.dosing import Dosed, dosing_of
from networks.chemistry.sums import WithoutParts
from networks.plant import (
    REAGENTS,
    Charge,
    CostLaw,
    Discharge,
    Freshwater,
    Operation,
    Sink,
    Source,
    Treatment,
    Vector,
)
from networks.plant.wrapper import innermost


def cost_law(table: CostTable | None, size: float = 1.0) -> CostLaw:
    """A law of flows in the study's unit, which is `size` m3/h, restated for flows in m3/h."""
    if table is None:
        return CostLaw()
    return CostLaw(table.fixed, table.linear / size, table.scale / size**table.exponent, table.exponent)


class NodeBuilder:
    """Each method builds the nodes of one table, and records the faults between its keys."""

    def __init__(
        self,
        site: Site,
        units: Units,
        faults: Faults,
        totals: dict[str, dict[str, float]],
        is_period: bool = False,
    ) -> None:
        self.site, self.units, self.faults, self.totals, self.is_period = (
            site,
            units,
            faults,
            totals,
            is_period,
        )

    def freshwater(self, name: str, table: FreshwaterTable) -> Freshwater:
        concentration = self._vector(table.concentration, 0.0)
        water = Freshwater(name, concentration, self._charges("freshwater", table), table.max_flow, table.ph)
        if self.is_period:
            return replace(water, max_volume=table.max_volume)
        return replace(water, max_flow=min(table.max_flow, table.max_volume / self.site.hours_per_year))

    def source(self, name: str, table: SourceTable) -> Source:
        return Source(name, table.flow, self._vector(table.concentration, 0.0), table.ph)

    def sink(self, name: str, table: SinkTable) -> Sink:
        if table.flow is not None and table.min_flow is not None:
            self.faults.add(
                ("sinks", name, "min_flow"), "give flow for an exact demand or min_flow, not both"
            )
        if table.flow is None and table.min_flow is None:
            self.faults.missing(("sinks", name), ("flow", "min_flow"), "give it, or min_flow for a product")
        flow = table.flow or table.min_flow or 0.0
        for least in "flow", "min_flow":
            self._check_order(("sinks", name), table, least, "max_flow")
        is_product = table.min_flow is not None
        max_inlet = self._vector(table.max_inlet, inf)
        return Sink(name, flow, max_inlet, is_product, table.max_flow, self._charges("sinks", table))

    def operation(self, name: str, table: OperationTable) -> Operation:
        for low, high in ("min_flow", "max_flow"), ("min_flow", "flow"), ("flow", "max_flow"):
            self._check_order(("operations", name), table, low, high)
        for high in "flow", "max_flow":
            self._check_order(("operations", name), table, "loss", high)
        least, most = (table.min_flow, table.max_flow) if table.flow is None else (table.flow, table.flow)
        load = self._vector(self._limiting_loads(name, table) | table.load, 0.0)
        max_inlet, max_outlet = self._vector(table.max_inlet, inf), self._vector(table.max_outlet, inf)
        is_unbounded = np.isinf(max_outlet) & ((load > 0) | (table.loss > 0))
        max_outlet = np.where(is_unbounded, solubilities_g_m3(self.site.species), max_outlet)
        charged = self._charges("operations", table)
        return Operation(
            name, load, max_inlet, max_outlet, least, most, table.loss, table.open_to_air, charged
        )

    def _limiting_loads(self, name: str, table: OperationTable) -> dict[str, float]:
        """In g/h: what takes the limiting flow from each inlet limit to its outlet limit."""
        if table.limiting_flow is None:
            return {}
        where, loads = ("operations", name), {}
        for each in sorted(
            {*table.max_inlet, *table.max_outlet} & self.units.species.keys() - table.load.keys()
        ):
            rise = table.max_outlet.get(each, -inf) - table.max_inlet.get(each, inf)
            if rise < 0:
                cause = f"gives no load of {each}, which needs a max_inlet and a max_outlet above it"
                self.faults.add((*where, "limiting_flow"), f"{cause}; correct them, or state the load")
            loads[each] = table.limiting_flow * max(rise, 0.0)
        if not loads:
            self.faults.warn((*where, "limiting_flow"), "this is not used, as no load is left for it to give")
        return loads

    def discharge(self, name: str, table: DischargeTable) -> Discharge:
        max_inlet, max_load = self._vector(table.max_inlet, inf), self._vector(table.max_load, inf)
        return Discharge(name, max_inlet, max_load, table.max_flow, self._charges("discharge", table))

    def tank(self, name: str, table: TankTable) -> Treatment:
        return Treatment(name, Mixer(site=self.site), self._vector(table.max_inlet, inf), whole_modules=False)

    def tank_ends(self, name: str, table: TankTable) -> tuple[Source, Sink]:
        """Of a tank that joins periods. A limit of 0 keeps a contaminant out. Others are on its outlet."""
        max_inlet = np.where(self._vector(table.max_inlet, inf) == 0, 0.0, inf)
        return Source(name, 0.0, self._vector({}, 0.0)), Sink(name, 0.0, max_inlet)

    def treatment(self, name: str, cls: type[Unit], table: TreatmentTable) -> list[Treatment] | None:
        self._check_order(("treatment", name), table, "min_flow", "max_flow")
        try:
            unit = build_unit(cls, table, self.site)
        except OptionError as error:
            self.faults.add(("treatment", name, error.option), error.cause)
            return None
        if unit.as_published and not unit.has_publication:
            self.faults.add(
                ("treatment", name, "as_published"), "this model is from no publication; leave this out"
            )
        flow_unit, table = self.units.from_flow(1.0), shared_keys(table)
        investment = cost_law(table.investment, flow_unit)
        laws = {
            "cost": (cost_law(table.cost, flow_unit), 1.0),
            "investment": (investment, self.site.annuity),
            "price": (CostLaw(linear=table.price), 0.0 if self.is_period else self.site.hours_per_year),
        }
        check_exponents({key: law for key, (law, _) in laws.items()}, ("treatment", name), self.faults)
        if unit.model in ADDING_UP and (weights := weights_in_sums(self.site.species)).any():
            unit = WithoutParts(site=self.site, unit=unit, weights=tuple(map(tuple, weights.tolist())))
        dosed = self._dosed(("treatment", name), unit, table)
        charges = self._charges("treatment", table)
        if self.is_period:
            charges += (Charge("Treatment", table.price),)
        node = Treatment(
            name,
            dosed,
            self._vector(table.max_inlet, inf),
            table.min_flow,
            table.max_flow,
            weighted_sum(laws.values()),
            table.whole_modules,
            investment,
            is_required=table.required,
            charges=charges,
            dosing=None if dosed is unit else dosing_of(self.site.species),
        )
        return [replace(node, name=each) for each in unit_names(name, table.count)]

    def _dosed(self, where: Key, unit: Unit, table: TreatmentTable) -> Unit:
        doses = {name: Range(*getattr(table, name)) for name in REAGENTS if getattr(table, name)}
        listed = {species.formula for species in self.site.species}
        for name in doses:
            if lacking := [
                ion for ion in {"acid": ("HCO3", "SO4")}.get(name, ("HCO3",)) if ion not in listed
            ]:
                self.faults.add(
                    (*where, name), f"this changes {' and '.join(lacking)}; add that to contaminants"
                )
        if not doses:
            return unit
        keys = [f"{name}_price" for name in doses]
        rates = [1.0 if key in table.model_fields_set else self.site.exchange_rate for key in keys]
        prices = tuple(rate * getattr(table, key) for key, rate in zip(keys, rates, strict=True))
        _, max_ph = table.ph_range or innermost(unit).tolerated_ph
        return Dosed(
            site=self.site,
            unit=unit,
            reagents=tuple(doses),
            doses=tuple(doses.values()),
            prices=prices,
            max_ph=max_ph,
        )

    def _charges(self, group: str, table: Any) -> tuple[Charge, ...]:
        def by_contaminant(stated: dict[str, float]) -> Vector:
            prices = self._vector(stated, 0.0)
            for total in stated.keys() & self.totals.keys():
                prices += stated[total] * self._vector(self.totals[total], 0.0)
            return prices

        return charges(group, table, by_contaminant)

    def _vector(self, values: dict[str, float], left_out: float) -> Vector:
        return np.array([values.get(species.name, left_out) for species in self.site.species], dtype=float)

    def _check_order(self, where: Key, table: Any, low: str, high: str) -> None:
        least, most = getattr(table, low), getattr(table, high)
        is_sized = isinstance(least, Sized) or isinstance(most, Sized)
        if least is not None and most is not None and least > most and not is_sized:
            least, most = (f"{self.units.to_flow(flow):g} {self.units.flow}" for flow in (least, most))
            self.faults.add(
                (*where, low), f"{least} is more than {high}, {most}; lower one or raise the other"
            )


def weighted_sum(terms: Iterable[tuple[CostLaw, float]]) -> CostLaw:
    """Of (law, factor) terms, whose scales have one exponent."""
    laws, factors = zip(*terms, strict=True)
    fixed, linear, scale = (
        sum(factor * law[term] for law, factor in zip(laws, factors, strict=True)) for term in range(3)
    )
    return CostLaw(fixed, linear, scale, next((law for law in laws if law.scale), laws[0]).exponent)


def check_exponents(laws: dict[str, CostLaw], where: Key, faults: Faults) -> None:
    """The laws of one thing, by their keys, have to add up to one law."""
    curved = [key for key, law in laws.items() if law.scale]
    for key in curved:
        first, exponent = dotted((*where, curved[0])), laws[curved[0]].exponent
        if laws[key].exponent != exponent:
            cause = f"must equal that of {first}, {exponent:g}, as both laws have a scale"
            faults.add((*where, key, "exponent"), cause)


def check_names(stated: dict[str, Any], offers: dict[str, list[Treatment]], faults: Faults) -> None:
    """Every name that a rule or a result can hold must mean one thing."""
    taken: dict[str, tuple[str, str]] = {}  # its group, and what it is in words
    if not entries(stated, "discharge"):
        taken[DEFAULT_DISCHARGE] = ("discharge", "the discharge of a study that lists none")
    for group in sorted(GROUPS, key=lambda group: group != "treatment"):
        for name, table in entries(stated, group).items():
            if not name.strip():
                faults.add((group, name), "the name is blank; give it one")
            claims = {name: dotted((group, name))}
            if group == "treatment":
                if "." in name:
                    faults.add((group, name), "a treatment's name cannot hold a dot, which marks an outlet")
                outlets = offers[name][0].unit.outlets if offers.get(name) else ()
                for unit in (name, *unit_names(name, count_of(table))):
                    claims.setdefault(unit, f"a unit of {claims[name]}")
                    claims |= {
                        f"{unit}.{o}": f"an outlet of {claims[name]}" for o in outlets if len(outlets) > 1
                    }
            for claim, meaning in claims.items():
                other_group, other = taken.setdefault(claim, (group, meaning))
                if other != meaning and {group, other_group} != {"sources", "sinks"}:
                    faults.add(
                        (group, name), f"{quoted(claim)} is also the name of {other}; rename one of them"
                    )
