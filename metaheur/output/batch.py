"""The part of result.json that turns a batch plant's unrolled network back into vessels, tanks and times."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from networks.plant.recipe import Timing

HOUR_S = 3600
Json = dict[str, Any]


def with_recipe(plant: Json, timing: "Timing") -> Json:
    """The description of an unrolled plant, with its recipe and what each outlet and inlet stands for."""
    recipe = timing.recipe
    vessels = {batch.name: batch.vessel for batch in recipe.batches}
    membrane_of = {slot: unit.name for unit in recipe.membranes for slot in timing.nodes[unit.name]}

    def port(name: str, stated: Json, moments: Any) -> Json:
        kind, node, moment = stated["kind"], stated["node"], moments.get(name)
        thing, place = node, vessels.get(node) or node
        if tank := timing.tank_of.get(node):
            kind, thing, place = "tank", tank.name, tank.vessel or tank.name
        elif kind == "treatment":
            thing, place = membrane_of[node], membrane_of[node] + name.removeprefix(node)
        return {
            "kind": kind,
            "node": node,
            "stands_for": thing,
            "place": place,
            "moment": moment and {"batch": moment.batch, "offset": moment.offset_s / HOUR_S},
        }

    def slot(name: str) -> Json:
        start = timing.takes[name].offset_s
        return {"start": start / HOUR_S, "end": (start + timing.slots_s[name]) / HOUR_S}

    return plant | {
        "outlets": {name: port(name, stated, timing.gives) for name, stated in plant["outlets"].items()},
        "inlets": {name: port(name, stated, timing.takes) for name, stated in plant["inlets"].items()},
        "treatment": {name: unit for name, unit in plant["treatment"].items() if name in membrane_of},
        "horizon": recipe.horizon_s / HOUR_S,
        "cyclic": recipe.cyclic,
        "batches": {
            batch.name: {"step": batch.step, "vessel": batch.vessel, "duration": batch.duration_s / HOUR_S}
            for batch in recipe.batches
        },
        "tanks": {tank.name: {"vessel": tank.vessel} for tank in recipe.tanks},
        "membranes": {
            unit.name: {
                "feed_tank": unit.feed_tank,
                "product_tank": unit.product_tank,
                "slots": {name: slot(name) for name in timing.nodes[unit.name]},
            }
            for unit in recipe.membranes
        },
    }


def is_batch(plant: Json) -> bool:
    return "horizon" in plant


def with_operation(design: Json, plant: Json) -> Json:
    """A batch plant's design with its transfers, pipes and membranes. Any other design is left as it is."""
    if not is_batch(plant):
        return design
    transfers = sorted(
        filter(None, (_transfer(link, design, plant) for link in design["links"])),
        key=lambda transfer: _turn(transfer, plant),
    )
    pipes: dict[tuple[str, str], Json] = {}
    for transfer in (transfer for transfer in transfers if transfer["piped"]):
        start, end = (port["place"] for port in ends(transfer, plant))
        pipe = pipes.setdefault((start, end), {"from": start, "to": end, "amount": 0.0, "transfers": 0})
        pipe["amount"] += transfer["amount"]
        pipe["transfers"] += 1
    membranes = {name: _membrane(name, design, plant) for name in plant["membranes"]}
    return design | {
        "transfers": transfers,
        "pipes": list(pipes.values()),
        "membranes": {name: membrane for name, membrane in membranes.items() if membrane},
    }


def ends(transfer: Json, plant: Json) -> tuple[Json, Json]:
    """What gives its water, and what takes it."""
    return plant["outlets"][transfer["outlet"]], plant["inlets"][transfer["inlet"]]


def batch_kind(name: str, plant: Json) -> str | None:
    """Source, operation or sink; `None` for a step that uses no water."""
    port = plant["inlets"].get(name) or plant["outlets"].get(name)
    return port["kind"] if port and port["moment"] and port["moment"]["batch"] == name else None


def _transfer(link: Json, design: Json, plant: Json) -> Json | None:
    """`None` for what a tank keeps from one of its nodes to the next."""
    giver, taker = plant["outlets"][link["from"]], plant["inlets"][link["to"]]
    kinds = giver["kind"], taker["kind"]
    if kinds == ("tank", "tank") and giver["stands_for"] == taker["stands_for"]:
        return None
    time = until = None  # freshwater that dilutes a discharge has no time
    if "treatment" in kinds:
        unit = giver if kinds[0] == "treatment" else taker
        slot = plant["membranes"][unit["stands_for"]]["slots"][unit["node"]]
        time, until = slot["start"], slot["end"]
    elif moment := giver["moment"] or taker["moment"]:
        start = design["starts"][moment["batch"]] if moment["batch"] else 0.0
        time_s, horizon_s = round((start + moment["offset"]) * HOUR_S), round(plant["horizon"] * HOUR_S)
        # The end of a cycle is the start of the next, but for a batch that just drains then.
        if plant["cyclic"] and not (time_s == horizon_s and kinds[1] == "discharge"):
            time_s %= horizon_s
        time = time_s / HOUR_S
    return {
        "time": time,
        "until": until,
        "from": giver["place" if kinds[0] == "treatment" else "stands_for"],
        "to": taker["stands_for"],
        "amount": link["flow"],
        "piped": not ("tank" in kinds and giver["place"] == taker["place"]),
        "outlet": link["from"],
        "inlet": link["to"],
    }


def _turn(transfer: Json, plant: Json) -> tuple[bool, float, int]:
    """At one instant batches drain, tanks are drawn from, freshwater tops up, and then membranes run."""
    kind = ends(transfer, plant)[0]["kind"]
    stage = {"tank": 1, "freshwater": 2, "treatment": 4}.get(kind, 0)
    if transfer["until"] is not None and kind == "tank":
        stage = 3
    return transfer["time"] is None, transfer["time"] or 0.0, stage


def _membrane(name: str, design: Json, plant: Json) -> Json | None:
    slots = {
        slot: span for slot, span in plant["membranes"][name]["slots"].items() if slot in design["equipment"]
    }
    if not slots:
        return None

    def each(key: str) -> list[float]:
        return [design["equipment"][slot][key] or 0.0 for slot in slots]

    amounts = {slot: design["inlets"][slot]["flow"] for slot in slots}
    return {
        "amount": sum(amounts.values()),
        "rates": {slot: amounts[slot] / (span["end"] - span["start"]) for slot, span in slots.items()},
        "feed_bar": max(each("feed_bar")),
        "modules": max(each("modules")),
        "power_kw": sum(each("power_kw")),
        "cost": sum(
            cost or 0.0 for item, cost in design["costs"].items() if item.rpartition(": ")[0] == name
        ),
    }
