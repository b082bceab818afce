"""The tables of a result. The terminal, the workbook and the report all show these."""

from metaheur.output.batch import is_batch
from metaheur.output.document import Json, flow_unit
from metaheur.output.views.batch_tables import tanks_used
from metaheur.output.views.text import Cell, Table, show

BASELINES = {
    "current": "Today",
    "no_reuse": "No reuse",
    "reuse_only": "Reuse without treatment",
    "alone": "Each owner alone",
}

_OBJECTIVES = {
    "cost": ("Cost", "{currency}/year"),
    "freshwater": ("Freshwater", "{flow}"),
    "wastewater": ("Wastewater", "{flow}"),
    "peak_freshwater": ("Peak freshwater", "{flow}"),
    "energy": ("Energy", "kWh/year"),
    "carbon": ("Carbon", "kg CO2/year"),
    "investment": ("Investment", "{currency}"),
    "running_cost": ("Running cost", "{currency}/year"),
    "cost_per_m3": ("Cost of product", "{currency}/m3"),
    "profit": ("Profit", "{currency}/year"),
    "pipes": ("New pipes", ""),
}


def objective_label(document: Json, name: str) -> str:
    title, unit = _OBJECTIVES[name]
    units = document["units"]
    return f"{title} ({unit.format(currency=units['currency'], flow=flow_unit(units))})" if unit else title


def marginal_label(document: Json) -> str:
    return f"Marginal cost ({document['units']['currency']}/m3 saved)"


def shown_objectives(document: Json) -> list[str]:
    """Money and freshwater, then whatever else the search minimised."""
    names = ["cost", "freshwater", *document["objectives"]]
    if "amount" in document["units"]:  # the plant makes something
        names.insert(0, "profit")
    return list(dict.fromkeys(names))


def plot_axes(document: Json) -> tuple[str, str, str | None]:
    """The objectives on x, on y and in colour. Freshwater runs across and money up, where they appear."""
    names = list(document["objectives"])
    if len(names) == 1:
        names.append("cost" if names[0] == "freshwater" else "freshwater")
    y = next((name for name in ("profit", "cost", "cost_per_m3", "running_cost") if name in names), None)
    y = y or next(name for name in names if name != "freshwater")
    x, *rest = sorted((name for name in names if name != y), key=lambda name: name != "freshwater")
    return x, y, rest[0] if rest else None


def baselines(document: Json) -> dict[str, Json]:
    """The networks to compare with, by title."""
    return {title: document[key] for key, title in BASELINES.items() if document.get(key)}


def in_view(document: Json, others: dict[str, Json]) -> dict[str, Json]:
    """Those near enough to plot without crushing the front. One design makes no front to crush."""

    def is_near(other: Json, name: str) -> bool:
        values, own = (
            [design["objectives"][name] for design in document["designs"]],
            other["objectives"].get(name),
        )
        spread = max(values, default=0.0) - min(values, default=0.0)
        return own is not None and (
            len(values) < 2 or min(values) - spread / 2 <= own <= max(values) + spread / 2
        )

    axes = plot_axes(document)[:2]
    return {title: one for title, one in others.items() if all(is_near(one, name) for name in axes)}


def floor_in_view(document: Json) -> float | None:
    """The least possible freshwater, where it is near enough to draw."""
    floor, drawn = (
        document["freshwater_floor"],
        [design["objectives"]["freshwater"] for design in document["designs"]],
    )
    if not (floor and drawn and plot_axes(document)[0] == "freshwater"):
        return None
    return floor if len(drawn) < 2 or min(drawn) - floor <= max(drawn) - min(drawn) else None


def saving(design: Json, baseline: Json, name: str) -> float | None:
    """Per cent of the baseline's value that the design saves. None against one that breaks limits."""
    if baseline["violations"]:
        return None
    before, after = baseline["objectives"].get(name), design["objectives"].get(name)
    # Rounded so that a design which is its own baseline saves 0, and not the solver's last digits.
    return round(100 * (before - after) / abs(before), 4) if before and after is not None else None


def money_figures(document: Json, design: Json | None) -> dict[str, Cell]:
    """By label. There are none where no design of the run invests anything."""
    if not any(other["objectives"].get("investment") for other in document["designs"]):
        return {}
    own = design or {"objectives": {}}
    return {
        **{
            objective_label(document, name): own["objectives"].get(name)
            for name in ("investment", "running_cost")
        },
        "Payback (years)": own.get("payback_years"),
        f"Net present value ({document['units']['currency']})": own.get("npv"),
    }


def key_figures(document: Json, design: Json) -> dict[str, Cell]:
    """By label."""
    names = shown_objectives(document)
    return {
        objective_label(document, name): design["objectives"].get(name) for name in names
    } | money_figures(document, design)


def estimates(document: Json, design: Json) -> dict[str, Cell]:
    """The `money_figures`, rounded. Where the models priced the design, two of them have a range."""
    figures, basis = money_figures(document, design), document.get("price_basis")
    found: dict[str, Cell] = {label: _rounded(value, 3) for label, value in figures.items()}
    for label in objective_label(document, "investment"), "Payback (years)":
        if basis and units_built(design) and isinstance(value := figures.get(label), float) and value:
            low, middle, high = (
                show(_rounded(x * value, 2)) for x in (basis["range"][0], 1, basis["range"][1])
            )
            found[label] = f"{middle} ({low} to {high})"
    return found


def _rounded(value: Cell, digits: int) -> Cell:
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def units_built(design: Json) -> list[str]:
    """A batch plant's membrane is one unit, in however many slots it runs."""
    return list(design["membranes" if "membranes" in design else "treatment"])


def pipes_built(design: Json) -> int:
    return len(design["pipes" if "pipes" in design else "links"])


def tanks_label(document: Json) -> str:
    units = document["units"]
    return f"Tanks ({units.get('volume', units['flow'])})"


def front_records(designs: list[Json]) -> list[dict[str, Cell]]:
    """The rows of front.csv. They hold numbers only, so no name can reach a spreadsheet as a formula."""
    return [
        {
            "design": design["number"],
            **{name: value for name, value in design["objectives"].items() if name != "pipes"},
            "marginal_cost": design["marginal_cost"],
            **{key: design[key] for key in ("payback_years", "npv") if key in design},
            "knee": int(design["knee"]),
            "units": len(units_built(design)),
            "pipes": pipes_built(design),
            **({"tanks": len(design["tanks"])} if "tanks" in design else {}),
            **({"new_pipes": design["objectives"]["pipes"]} if "pipes" in design["objectives"] else {}),
            "proposed": int(design["proposed"]),
        }
        for design in designs
    ]


def front_table(document: Json, most_baselines: int | None = None) -> Table:
    names = shown_objectives(document)
    feasible = {title: other for title, other in baselines(document).items() if not other["violations"]}
    against = [
        (title, other, name) for title, other in list(feasible.items())[:most_baselines] for name in names[:2]
    ]
    has_tanks = any(port["kind"] == "tank" for port in document["plant"]["inlets"].values()) or is_batch(
        document["plant"]
    )
    labels = [objective_label(document, name) for name in names]
    money = [label for label in money_figures(document, None) if label not in labels]
    columns = [
        "Design",
        *labels,
        marginal_label(document),
        *money,
        *(f"{name.capitalize()} saved against {title.lower()} (%)" for title, _, name in against),
        "Pipes",
        "Treatment",
        *([tanks_label(document)] if has_tanks else []),
        "Note",
    ]
    rows = [
        [
            design["number"],
            *(design["objectives"][name] for name in names),
            design["marginal_cost"],
            *map(money_figures(document, design).get, money),
            *(saving(design, other, name) for _, other, name in against),
            pipes_built(design),
            ", ".join(units_built(design)),
            *([tanks_used(design)] if has_tanks else []),
            design_note(design),
        ]
        for design in document["designs"]
    ]
    return Table("Front", columns, rows)


def baseline_table(document: Json) -> Table:
    names = shown_objectives(document)
    rows = [
        [title, *(other["objectives"].get(name) for name in names), baseline_note(other)]
        for title, other in baselines(document).items()
    ]
    return Table("Baselines", ["Network", *(objective_label(document, name) for name in names), "Note"], rows)


def basis_table(document: Json) -> Table:
    rows = [
        [term["item"], term["value"], term["unit"], "assumed" if term["assumed"] else "stated", term["key"]]
        for term in document.get("basis", ())
    ]
    return Table("Basis", ["Item", "Value", "Unit", "Source", "Key"], rows)


def design_note(design: Json) -> str | None:
    return ", ".join(note for note in ("proposed", "knee") if design.get(note)) or None


def baseline_note(baseline: Json) -> str | None:
    return "breaks limits" if baseline["violations"] else None


def history_table(document: Json) -> Table:
    names = document["objectives"]
    counts = ("seconds", "generations", "evaluations", "designs")
    rows = [[*(step[key] for key in counts), *map(step["best"].get, names)] for step in document["history"]]
    columns = [*map(str.capitalize, counts), *(objective_label(document, name) for name in names)]
    return Table("Convergence", columns, rows)
