"""The part of result.json that holds a production schedule. Amounts are for one horizon. Times are in h."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from networks.production.schedule import Production, Schedule

Json = dict[str, Any]


def describe_production(production: "Production") -> Json:
    schedule = production.schedule
    return {
        "batches": [lot._asdict() | {"steps": dict(lot.steps)} for lot in schedule.batches],
        "holds": [hold._asdict() for hold in schedule.holds],
        "matches": [
            {"from": giver, "to": taker, "amount": amount} for giver, taker, amount in schedule.matches
        ],
        "vessels": {
            name: {"capacity": capacity, "cost": production.vessel_costs.get(name)}
            for name, capacity in schedule.capacities.items()
        },
        "stocks": {
            name: {"peak": max(level for _, level in levels), "levels": list(map(list, levels))}
            for name, levels in production.stocks.items()
        },
        "heat_stores": {
            name: {"temperatures": list(map(list, own))} for name, own in production.temperatures.items()
        },
    }


def schedule_of(saved: Json) -> "Schedule":
    from networks.production.schedule import Hold, Lot, Match, Schedule

    return Schedule(
        batches=tuple(Lot(**lot) for lot in saved["batches"]),
        holds=tuple(Hold(**hold) for hold in saved["holds"]),
        matches=tuple(Match(match["from"], match["to"], match["amount"]) for match in saved["matches"]),
        capacities={name: vessel["capacity"] for name, vessel in saved["vessels"].items()},
    )


def seen_from(document: Json, design: Json | None) -> Json:
    """The document, with the water plant of this design. Each schedule has its own."""
    return document | {"plant": design["plant"]} if design and "plant" in design else document
