"""What `metaheur check` shows beside the nodes: contaminants, settings, the units' options and the pipes."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import Any

from membranes.water.names import no_mass_named, sum_named
from membranes.water.species import Species, identify
from metaheur.cli._terminal import say, show_table
from metaheur.output.views.text import Cell, printable, show
from metaheur.study import Study
from metaheur.study.build.feeds import uncertain_ranges
from metaheur.study.faults import quoted
from metaheur.study.keys.fields import Number, PerContaminant, StudyTable
from metaheur.study.keys.nodes import TreatmentTable
from metaheur.study.keys.site import CostTable
from metaheur.study.keys.treatment import YIELDING_KEYS
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD
from networks.plant import CostLaw, Plant
from networks.rules import RULES

_DIGITS = 6
_YEARLY_SUMS = ("labour", "labour_per_unit")
_NODE_KEYS = TreatmentTable.model_fields.keys() - {"whole_modules", *YIELDING_KEYS} | {
    "investment"
}  # shown elsewhere


def show_account(study: Study) -> None:
    if study.account:
        say("\nWhat was read")
    for place, label, use, _ in study.account:
        account = f"{quoted(label)} is {use}" if label else use
        say(printable(f"{place}: {account}"))


def show_contaminants(study: Study) -> None:
    rows: list[list[Cell]] = []
    for name in study.tables.contaminants:
        species = study.units.species[name]
        charge = f"{species.charge:+d}" if species.charge else None
        rows.append([name, _read_as(species), show(species.molar_mass_g_mol, _DIGITS), charge])
    show_table(["name", "read as", "molar mass\n(g/mol)", "charge"], rows, "Contaminants")


def _read_as(species: Species) -> str:
    named = identify(species.name)
    basis = f" as {named.basis}" if named and named.basis not in ("", species.formula) else ""
    if species.formula:
        return species.formula + basis
    if kind := sum_named(species.name):
        return f"{kind}{basis}, a sum"
    if no_mass_named(species.name):
        return "a mass, though it is none"
    return "described in the study" if species.molar_mass_g_mol else "no known species"


def show_settings(study: Study) -> None:
    """Those of the whole site, with their defaults."""
    tables = study.tables
    rows = list(_keys(study, tables, ("temperature", "ph", "below_detection")))
    for name, value in _keys(study, tables.economics, type(tables.economics).model_fields):
        if name not in _YEARLY_SUMS:
            rows.append((f"economics.{name}", value))
        elif getattr(tables.economics, name):
            rows.append((f"economics.{name}", f"{value} {study.currency} a year"))
    if study.plant.treatment:
        rows.append(("machines.energy_recovery", study.plant.energy_recovery))
        for name in "pump", "recovery_device":
            machine = getattr(study.plant, name)
            rows.append((f"machines.{name}.efficiency", show(machine.efficiency, _DIGITS)))
            rows.append((f"machines.{name}.cost", _law(study, machine.cost, "P", "hydraulic kW")))
    show_table(["key", "value"], rows, "Site")


def show_joint_limits(study: Study, plant: Plant) -> None:
    """Those on totals, pH and scale, which the tables of nodes have no column for."""
    rows: list[list[Cell]] = []
    for node, key, name, bound, _, weights in plant.quality_limits:
        if weights and name:
            limit = _of_contaminant(study, LOAD if key == "max_load" else CONCENTRATION, name, bound)
        else:
            limit = f"{name or ''} {_span(bound)}".strip()
        rows.append([node, key, limit])
    show_table(["name", "key", "limit"], rows, "Limits on totals, pH and scale")


def show_options(study: Study) -> None:
    """Each option that the study states for a treatment, and the cost laws of treatments and tanks."""
    rows: list[list[Cell]] = []
    has_rates = study.plant.timing is not None  # a membrane runs steadily even in a batch plant
    for name, table in study.tables.treatment.items():
        stated = [key for key in type(table).model_fields if key in table.model_fields_set - _NODE_KEYS]
        rows += [[name, *row] for row in _keys(study, table, stated, has_rates)]
        feed = f"feed in {FLOW if has_rates else study.units.flow}"
        laws = {
            key: law for key in ("cost", "investment") if isinstance(law := getattr(table, key), CostTable)
        }
        rows += [[name, key, _law(study, law, "F", feed, key)] for key, law in laws.items()]
    for name, tank in study.tables.tanks.items():
        for key in "cost", "investment":
            if law := getattr(tank, key):
                rows.append([name, key, _law(study, law, "V", "volume in m3", key)])
    show_table(["name", "key", "value"], rows, "Options and costs")


def show_links(study: Study) -> None:
    links, flow = study.tables.links, f"flow in {study.units.flow}"
    ruled = [rule.key.removeprefix("links.") for rule in RULES if rule.key.startswith("links.")]
    rules = "self_recycle", "route", "default_distance", *ruled
    rows = list(_keys(study, links, (key for key in rules if key in links.model_fields_set)))
    for key in "cost", "cost_per_metre", "investment", "investment_per_metre":
        if law := getattr(links, key):
            rows.append((key, _law(study, law, "F", flow, key)))
    if train := study.tables.train:
        rows.append(("train.order", ", ".join(" or ".join(step) for step in train.order)))
        rows += [(f"train.{key}", value) for key, value in _keys(study, train, ["max_steps"])]
    show_table(["key", "value"], rows, "Pipes")

    allowed = ((start, end) for start, ends in (links.allowed or {}).items() for end in ends)
    _show_pairs("Allowed pipes", allowed)
    _show_pairs("Also allowed", links.also)
    _show_pairs("The only pipes of a design", links.only or ())
    _show_pairs("Forbidden pipes", links.forbidden)
    existing = (
        (
            start,
            end
            if most is None
            else f"{end} up to {show(study.units.to_flow(most), _DIGITS)} {study.units.flow}",
        )
        for start, end, most in links.existing
    )
    _show_pairs("Existing pipes", existing)
    today = study.current.flows.items() if study.current else ()
    _show_pairs(
        "Today's pipes",
        (
            (start, f"{end} {show(study.units.to_flow(x), _DIGITS)} {study.units.flow}")
            for (start, end), x in today
        ),
    )
    lengths = (
        (start, f"{end} {show(metres, _DIGITS)} m")
        for start, row in links.distances.items()
        for end, metres in row.items()
    )
    _show_pairs("Distances", lengths)


def _show_pairs(title: str, pairs: Iterable[tuple[str, str]]) -> None:
    """A line for each outlet. As a table, the 60,000 pairs of a large site would take too long to set."""
    ends: dict[str, list[str]] = {}
    for start, end in pairs:
        ends.setdefault(start, []).append(end)
    if ends:
        say(f"\n{title}")
    for start, listed in ends.items():
        say(printable(f"{start} to {'; '.join(listed)}"))


def show_uncertainty(study: Study) -> None:
    rows: list[list[Cell]] = []
    for (node, contaminant), ends in uncertain_ranges(study.tables).items():
        is_load = node in study.tables.operations
        rows.append([node, _of_contaminant(study, LOAD if is_load else CONCENTRATION, contaminant, ends)])
    show_table(["name", "range"], rows, "Uncertainty")


def _keys(
    study: Study, table: StudyTable, names: Iterable[str], has_rates: bool = False
) -> Iterator[tuple[str, str]]:
    """Each key that has a value, and that value with its unit."""
    for name in names:
        value, field = getattr(table, name), type(table).model_fields[name]
        number = next((kind for kind in field.metadata if isinstance(kind, Number)), None)
        if value is None or value == inf:
            continue
        if number is None:
            yield name, str(value).lower() if isinstance(value, bool) else str(value)
        elif isinstance(number, PerContaminant):
            yield name, ", ".join(_of_contaminant(study, number.unit, *entry) for entry in value.items())
        elif number.unit == FLOW and not has_rates:
            yield name, f"{_span(value, study.units.to_flow(1.0))} {study.units.flow}"
        else:
            yield name, _quantity(study, value, number.unit)


def _of_contaminant(study: Study, unit: str, name: str, value: Any) -> str:
    units = study.units
    if unit == CONCENTRATION:
        return f"{name} {_span(value, units.to_concentration(1.0, name))} {units.concentration_label(name)}"
    if unit == LOAD:
        return f"{name} {_span(value, units.to_load(1.0, name))} {units.load_label(name)}"
    return f"{name} {_quantity(study, value, unit)}"


def _quantity(study: Study, value: Any, unit: str) -> str:
    """A unit that starts with 1/ is that of a price."""
    label = study.currency + unit[1:] if unit.startswith("1/") else unit
    return f"{_span(value)} {label.replace('**', '^')}".strip()


def _span(value: float | tuple[float, float], scale: float = 1.0) -> str:
    ends = dict.fromkeys(value) if isinstance(value, tuple) else [value]
    return " to ".join(show(scale * end, _DIGITS) for end in ends)


def _law(study: Study, law: CostTable | CostLaw, symbol: str, size: str, key: str = "cost") -> str:
    fixed = [_span(law.fixed)] if law.fixed else []
    linear = [f"{_span(law.linear)} {symbol}"] if law.linear else []
    power = [f"{_span(law.scale)} {symbol}^{law.exponent:g}"] if law.scale else []
    when = "once" if key.startswith("investment") else "a year"
    amount = f"{' + '.join([*fixed, *linear, *power]) or 0} {study.currency} {when}"
    return f"{amount}; {symbol} is {size}" if linear or power else amount
