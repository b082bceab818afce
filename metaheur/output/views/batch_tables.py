"""The tables of a batch plant's design, in which batches, vessels and tanks stand for the unrolled nodes."""

from collections import defaultdict
from collections.abc import Iterator

from metaheur.output.batch import Json, batch_kind, ends
from metaheur.output.views.text import Cell, Table, count, show


def batch_tables(document: Json, design: Json, cost_label: str) -> list[Table]:
    plant, units = document["plant"], document["units"]
    names, unit = plant["contaminants"], units["flow"]
    amount, total, rate = f"Amount ({unit})", f"Amount ({unit} per horizon)", f"ate ({unit}/h)"

    def headers(side: str = "") -> list[str]:
        return [f"{name}{side} ({units['concentration'][name]})" for name in names]

    def quality(stream: Json | None) -> list[Cell]:
        return [stream["concentration"][name] if stream else None for name in names]

    fresh: dict[str, float] = defaultdict(float)
    transfers = []
    for transfer in design["transfers"]:
        if ends(transfer, plant)[0]["kind"] == "freshwater":
            fresh[transfer["inlet"]] += transfer["amount"]
        cells = (transfer[key] for key in ("time", "until", "from", "to", "amount"))
        note = None if transfer["piped"] else "stays in its vessel"
        transfers.append([*cells, *quality(design["outlets"].get(transfer["outlet"])), note])

    schedule = []
    for name, batch in sorted(plant["batches"].items(), key=lambda item: design["starts"][item[0]]):
        start, is_wet = design["starts"][name], batch_kind(name, plant)
        taken, given = (design[side].get(name) if is_wet else None for side in ("inlets", "outlets"))
        times = start, round(start + batch["duration"], 9)
        water = taken and taken["flow"], taken and fresh[name], given and given["flow"]
        schedule.append(
            [name, batch["step"], batch["vessel"], *times, *water, *quality(taken), *quality(given)]
        )
    waters = [f"{title} ({unit})" for title in ("Water in", "Of it fresh", "Water out")]
    steps = ["Batch", "Step", "Vessel", "Start (h)", "End (h)", *waters, *headers(" in"), *headers(" out")]

    duty = ["Pressure (bar)", "Modules"]
    equipment = ["Item", "Type", f"Holds ({unit})", f"Peak r{rate}", *duty, "Mean power (kW)", cost_label]
    pipes = [
        [number, *(pipe[key] for key in ("from", "to", "amount", "transfers"))]
        for number, pipe in enumerate(design["pipes"], 1)
    ]
    drains = [
        [name, stream["flow"], *quality(stream)]
        for name, stream in design["inlets"].items()
        if plant["inlets"][name]["kind"] == "discharge"
    ]
    return [
        Table("Schedule", steps, schedule),
        Table("Transfers", ["Time (h)", "Until (h)", "From", "To", amount, *headers(), "Note"], transfers),
        Table("Pipes", ["Stream", "From", "To", total, "Transfers"], pipes),
        Table("Equipment", equipment, list(_equipment(plant, design))),
        Table(
            "Membranes",
            ["Membrane", "Start (h)", "End (h)", f"Feed ({unit})", f"R{rate}", *duty],
            list(_slots(plant, design)),
        ),
        Table("Discharges", ["Discharge", total, *headers()], drains),
    ]


def tanks_used(design: Json) -> str:
    """With their volumes."""
    return ", ".join(f"{name} {show(tank['volume'], 3)}" for name, tank in design.get("tanks", {}).items())


def _equipment(plant: Json, design: Json) -> Iterator[list[Cell]]:
    """Its costs are the design's own, so nothing is counted once for each slot."""
    held: dict[str, list[float]] = {batch["vessel"]: [] for batch in plant["batches"].values()}
    for name, batch in plant["batches"].items():
        if batch_kind(name, plant) and (stream := design["inlets"].get(name) or design["outlets"].get(name)):
            held[batch["vessel"]].append(stream["flow"])
    for vessel, amounts in held.items():
        yield [vessel, "vessel", max(amounts, default=None), *[None] * 5]
    for name, tank in design["tanks"].items():
        vessel = plant["tanks"][name]["vessel"]
        kind = (
            f"{vessel}, while idle" if vessel else "tank" if tank["volume"] else "tank, only passed through"
        )
        yield [name, kind, tank["volume"], *[None] * 4, tank["cost"]]
    peaks = {name: max(unit["rates"].values()) for name, unit in design["membranes"].items()}
    for name, unit in design["membranes"].items():
        model = plant["treatment"][next(iter(unit["rates"]))]["model"].replace("_", " ")
        sizes = (unit[key] or None for key in ("feed_bar", "modules", "power_kw"))
        yield [name, model, None, peaks[name], *sizes, unit["cost"]]
    for pump in design["machines"]:
        duty = peaks[pump["to"]], pump["pressure_change_bar"], None, pump["power_kw"], pump["cost"]
        yield [f"to {pump['to']}", pump["kind"], None, *duty]
    if design["pipes"]:
        yield [count(len(design["pipes"]), "pipe"), "pipes", *[None] * 5, design["costs"].get("Pipes", 0.0)]


def _slots(plant: Json, design: Json) -> Iterator[list[Cell]]:
    for name, unit in design["membranes"].items():
        for slot, rate in unit["rates"].items():
            span, duty = plant["membranes"][name]["slots"][slot], design["equipment"][slot]
            sizes = duty["feed_bar"] or None, duty["modules"] or None
            yield [name, span["start"], span["end"], design["inlets"][slot]["flow"], rate, *sizes]
