"""Runs the unit models, one unit and one duty at a time, and holds them to their limits."""

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from math import inf, isfinite, nan
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from membranes import Feed, Unit
from membranes.record import Record, static
from networks.checker.limits import at_least, at_most, fault, number
from networks.design import BALANCE_TOLERANCE, Limit
from networks.plant import Treatment, Vector
from networks.plant.existing import paid_for
from networks.plant.wrapper import innermost
from networks.xla.compiler import Packed, lean_jit

# Shares that sum this close to 1 lose nothing. Round-off must not pass for a way out of a closed loop.
_ROUND_OFF = 1e-13


class _Output(Record):
    """All that a model says of one feed, in one array: fetching an array costs more than working it out."""

    values: jax.Array  # (outlet, 1 + 2 x contaminant) shares and what is added, flattened; then the size
    size: Any = static()  # the structure of a `Size`


def _run(packed: Packed, inputs: jax.Array, variables: tuple[str, ...]) -> _Output:
    """`inputs` holds the settings of the `variables`, the feed's flow, and its concentrations."""
    unit, column, n_settings = packed.unpack(), inputs[:, None], len(variables)
    settings = {name: column[at] for at, name in enumerate(variables)}
    feed = Feed(column[n_settings], column[n_settings + 1 :])
    split, size = unit.split(settings, feed), unit.size(settings, feed)
    # JAX would sort a plain dict, and reports follow the model's order.
    named: Any = {key: OrderedDict(getattr(size, key)) for key in ("costs", "margins", "details")}
    leaves, structure = jax.tree.flatten(size._replace(**named))
    shares = jnp.column_stack([split.water[..., 0], split.load[..., 0], unit.added(settings, feed)[..., 0]])
    values = jnp.concatenate([shares.ravel(), *(jnp.reshape(leaf, 1) for leaf in leaves)], dtype=float)
    return _Output(values=values, size=structure)


class CheckedDuty(NamedTuple):
    """What a unit does with one feed."""

    water: Vector  # (outlet,) shares
    load: Vector  # (outlet, contaminant) shares
    added: Vector  # (outlet, contaminant) g of its own chemicals, for each m3 of feed
    lost_water: float  # the shares that reach no outlet
    lost_load: Vector
    size: Any  # a `Size` of plain floats
    is_sound: bool  # the model's values are finite, and its shares make no mass


class UnitModel:
    """A treatment's model, in float64 on the CPU. Units that differ only in numbers compile once."""

    def __init__(self, node: Treatment) -> None:
        self.node = node
        self.variables = {
            name: (float(low), float(high)) for name, (low, high) in node.unit.variables().items()
        }
        self.has_size = type(node.unit).size is not Unit.size
        with jax.enable_x64(True):
            self._unit = Packed.of(node.unit.stripped())
            self._paid_for = Packed.of(paid_for(node.unit.stripped()))
        self._program: Callable[..., _Output] | None = None  # compiled when a design first builds the unit

    def usable(self, given: Mapping[str, float]) -> dict[str, float]:
        """The nearest settings inside the bounds, where alone a model is defined."""
        settings = {}
        for name, (low, high) in self.variables.items():
            value = number(given.get(name))
            settings[name] = min(max(value, low), high) if isfinite(value) else (low + high) / 2
        return settings

    def run(
        self, settings: Mapping[str, float], flow: float, concentration: Vector, *, is_paid_for: bool = False
    ) -> CheckedDuty:
        inputs = np.array([*(settings[name] for name in self.variables), flow, *concentration.tolist()])
        with jax.enable_x64(True):
            if self._program is None:
                self._program = lean_jit(_run, "variables").compiled(
                    self._unit, inputs, tuple(self.variables)
                )
            output = self._program(self._paid_for if is_paid_for else self._unit, inputs)
        found = np.asarray(output.values)
        n_shares = len(found) - output.size.num_leaves
        values = found[n_shares:].tolist()
        size = jax.tree.unflatten(output.size, values)
        # Column 0 is water, and the others are the contaminants.
        by_outlet = found[:n_shares].reshape(-1, 1 + 2 * len(concentration))
        shares, added = np.hsplit(by_outlet, [1 + len(concentration)])
        is_sound = bool(
            shares.min() >= -BALANCE_TOLERANCE
            and shares.sum(axis=0).max() <= 1 + BALANCE_TOLERANCE
            and (added >= 0).all()
            and all(map(isfinite, values))
        )
        shares = np.where(shares > 0, np.minimum(shares, 1.0), 0.0)
        rest = 1.0 - shares.sum(axis=0)
        lost = np.where(rest > _ROUND_OFF, rest, 0.0)
        return CheckedDuty(
            shares[:, 0],
            shares[:, 1:],
            np.where(added > 0, added, 0.0),
            float(lost[0]),
            lost[1:],
            size,
            is_sound,
        )

    def annuity(
        self, given: Mapping[str, float], flow: float, concentration: Vector, duty: CheckedDuty
    ) -> float:
        """The part of a duty's costs that repays an investment."""
        if not duty.size.costs:
            return 0.0
        running = sum(self.run(self.usable(given), flow, concentration, is_paid_for=True).size.costs.values())
        annuity = sum(duty.size.costs.values()) - running
        # The duty is that of the last sweep but one, so a running cost may differ by a little.
        return annuity if annuity > BALANCE_TOLERANCE * running else 0.0

    def limits(self, given: Mapping[str, float], duty: CheckedDuty) -> Iterator[Limit]:
        """Bounds on the settings, the model's own margins, and whole modules."""
        name = self.node.name
        for key, (low, high) in self.variables.items():
            value = number(given.get(key))
            bounds = at_least(name, key, "number", value, low), at_most(name, key, "number", value, high)
            yield min(bounds, key=lambda limit: limit.margin)._replace(is_equality=low == high)
        for key in given:
            if key not in self.variables:
                yield fault(name, key, "number", number(given[key]))
        if not duty.is_sound:
            yield fault(name, "model", "number", nan)
        for key, margin in duty.size.margins.items():
            yield Limit(name, key, None, "number", *self._value_and_bound(key, margin), margin)
        modules = duty.size.modules
        if self.node.whole_modules and 0 < modules < inf:
            step = self.node.unit.modules_per_vessel
            whole = float(step * round(modules / step) if modules > step else max(round(modules), 1))
            margin = -abs(modules - whole) / whole
            yield Limit(name, "whole_modules", None, "number", modules, whole, margin, is_equality=True)

    def _value_and_bound(self, key: str, margin: float) -> tuple[float, float]:
        """In the terms of the option that the margin is named after. Only our own models promise its form."""
        unit = innermost(self.node.unit)
        bound = getattr(unit, key, None)
        if not (isinstance(bound, float) and bound > 0 and type(unit).__module__.startswith("membranes.")):
            return margin, 0.0
        return bound * (1 - margin if key.startswith("max_") else 1 + margin), bound
