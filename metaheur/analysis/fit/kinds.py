"""What is recorded on each kind of membrane, which of its constants are fitted, and what its model predicts.

Each `predict` is for one record, as a population of one. It gives what can be measured, by column.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from membranes import Feed
from membranes.electrodialysis.electrolyte import to_keq_m3
from membranes.water.constants import REFERENCE_K, ZERO_CELSIUS_K
from metaheur.analysis.fit.records import PRODUCT, RecordColumn
from metaheur.study.measures import FLOW

Record = Mapping[str, Array]  # by column: (1,), or (contaminant, 1) for the feed and the product

_SHARED = {
    "feed_flow": RecordColumn(FLOW, ("feed flow", "flow"), is_needed=True),
    "product_flow": RecordColumn(FLOW, ("permeate flow", "product flow"), is_needed=True),
    "temperature": RecordColumn("degC", ("temperature", "feed temperature"), may_be_zero=True),
}
_STEPS = 8  # towards the current that gives a stack its length; each leaves about a tenth of the error


class Kind(NamedTuple):
    columns: dict[str, RecordColumn]
    measured: dict[str, str]  # the unit of each figure that is compared, beside the product's quality
    constants: tuple[str, ...]
    by_contaminant: str  # the constant of which each has its own
    when_new: dict[str, float]  # options that say that the membranes have not aged
    with_constants: Callable[[Any, dict[str, Array]], Any]  # a resolved unit, with other values
    predict: Callable[[Any, Record], dict[str, Array]]


def _duty(record: Record) -> tuple[Array, Feed]:
    return record["product_flow"] / record["feed_flow"], Feed(record["feed_flow"], record["feed"])


def _spiral_wound(unit: Any, constants: dict[str, Array]) -> Any:
    """As `resolve` would work it out. The solutes with no constant of their own follow the salt's."""
    following = (
        unit.solute_permeability
        * constants.get("salt_permeability", unit.salt_permeability)
        / unit.salt_permeability
    )
    unit, celsius = replace(unit, **{"solute_permeability": following} | constants), unit.site.temperature_c
    warmth = jnp.exp(unit.activation_temperature * (1 / REFERENCE_K - 1 / (celsius + ZERO_CELSIUS_K)))
    return replace(unit, warmth=warmth, channel=unit.channel_at(celsius))


def _pressures(unit: Any, record: Record) -> dict[str, Array]:
    recovery, feed = _duty(record)
    settings = {"recovery": recovery, "flux": 1e3 * record["product_flow"] / (record["modules"] * unit.area)}
    back_bar = jnp.where(
        jnp.isnan(record["permeate_pressure"]), unit.permeate_pressure, record["permeate_pressure"]
    )
    size = unit.size(settings, feed)
    return {
        "feed_pressure": size.feed_bar - unit.permeate_pressure + back_bar,
        "pressure_drop": size.feed_bar - size.reject_bar,
        PRODUCT: unit.split(settings, feed).load[0] * feed.concentration / recovery,
    }


def _currents(unit: Any, record: Record) -> dict[str, Array]:
    """For the desalination that was measured: the current and the voltage that it takes in this stack."""
    recovery, feed = _duty(record)
    fed, left = (to_keq_m3(unit.site.species, record[side]).sum(0) for side in ("feed", PRODUCT))
    velocity = unit.cell_pairs(record["product_flow"] / 3600.0, 1.0) / record["modules"]
    duty = {"recovery": recovery, "desalination": (1.0 - left / fed).clip(1e-3, 0.999), "velocity": velocity}

    def closer(_: int, last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        details = unit.size(duty | {"current_ratio": last[0]}, feed).details
        ratio = (last[0] * details["length_m"] / record["length"]).clip(1e-3, 1.0)
        return ratio, details["current_density_a_m2"] * details["length_m"], details["cell_voltage_v"]

    _, a_per_m, cell_v = jax.lax.fori_loop(
        0, _STEPS, closer, (0.3 + 0 * recovery, 0 * recovery, 0 * recovery)
    )
    return {
        "current": a_per_m * unit.width * unit.shadow_factor,
        "voltage": cell_v * record["modules"] + jnp.nan_to_num(record["electrode_voltage"]),
        PRODUCT: unit.split(duty, feed).load[0] * feed.concentration / recovery,
    }


SPIRAL_WOUND = Kind(
    columns=_SHARED
    | {
        "modules": RecordColumn("", ("elements", "modules"), is_needed=True),
        "feed_pressure": RecordColumn("bar", ("feed pressure", "pressure")),
        "reject_pressure": RecordColumn("bar", ("reject pressure", "concentrate pressure", "brine pressure")),
        "pressure_drop": RecordColumn("bar", ("pressure drop", "differential pressure", "dp")),
        "permeate_pressure": RecordColumn("bar", ("permeate pressure",), may_be_zero=True),
    },
    measured={"feed_pressure": "bar", "pressure_drop": "bar"},
    constants=("water_permeability", "salt_permeability", "activation_temperature", "spacer_height"),
    by_contaminant="solute_permeability",
    when_new={"fouling_factor": 1.0, "salt_passage_factor": 1.0},
    with_constants=_spiral_wound,
    predict=_pressures,
)
STACK = Kind(
    columns=_SHARED
    | {
        "modules": RecordColumn("", ("cell pairs", "modules"), is_needed=True),
        "length": RecordColumn("m", ("length", "path length"), is_needed=True),
        "current": RecordColumn("A", ("current",)),
        "voltage": RecordColumn("V", ("voltage", "stack voltage")),
        "electrode_voltage": RecordColumn("V", ("electrode voltage",), may_be_zero=True),
    },
    measured={"current": "A", "voltage": "V"},
    constants=("current_efficiency", "membrane_resistance", "boundary_factor"),
    by_contaminant="selectivity",
    when_new={"resistance_rise": 0.0},
    with_constants=lambda unit, constants: replace(unit, **constants),
    predict=_currents,
)
KINDS = {"reverse_osmosis": SPIRAL_WOUND, "nanofiltration": SPIRAL_WOUND, "electrodialysis": STACK}
