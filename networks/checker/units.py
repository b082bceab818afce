"""Runs the unit models, one unit and one duty at a time, and holds them to their limits."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from math import inf, isfinite, nan
from typing import Any, NamedTuple

import jax
import numpy as np

from membranes import Feed, Size, Split, Unit
from networks.checker.limits import at_least, at_most, fault, number
from networks.compiler import lean_jit
from networks.design import BALANCE_TOLERANCE, Limit
from networks.devices import cpu
from networks.plant import Treatment, Vector

# Shares that sum this close to 1 lose nothing. Round-off must not pass for a way out of a closed loop.
_ROUND_OFF = 1e-13


def _run(unit: Unit, settings: dict[str, jax.Array], feed: Feed) -> tuple[Split, Size]:
    size = unit.size(settings, feed)
    # JAX would sort a plain dict, and reports follow the model's order.
    named: Any = {key: OrderedDict(getattr(size, key)) for key in ("costs", "margins", "details")}
    return unit.split(settings, feed), size._replace(**named)


class Duty(NamedTuple):
    """What a unit does with one feed."""

    water: Vector  # (outlet,) shares
    load: Vector  # (outlet, contaminant) shares
    size: Any  # a `Size` of plain floats
    is_sound: bool  # the model's values are finite, and its shares make no mass

    @property
    def lost_water(self) -> float:
        return float(_missing(self.water))

    @property
    def lost_load(self) -> Vector:
        return _missing(self.load)


def _missing(shares: Vector) -> Vector:
    rest = 1.0 - shares.sum(axis=0)
    return np.where(rest > _ROUND_OFF, rest, 0.0)


class Model:
    """A treatment's model, in float64 on the CPU. Units that differ only in numbers compile once."""

    def __init__(self, node: Treatment) -> None:
        self.node = node
        self.variables = {
            name: (float(low), float(high)) for name, (low, high) in node.unit.variables().items()
        }
        self.has_size = type(node.unit).size is not Unit.size
        self._cpu = cpu()
        unit = jax.tree.map(lambda x: np.float64(x) if type(x) in (int, float) else x, node.unit.stripped())
        with jax.enable_x64(True):
            self._unit = jax.device_put(unit, self._cpu)

    def usable(self, given: Mapping[str, float]) -> dict[str, float]:
        """The nearest settings inside the bounds, where alone a model is defined."""
        settings = {}
        for name, (low, high) in self.variables.items():
            value = number(given.get(name))
            settings[name] = min(max(value, low), high) if isfinite(value) else (low + high) / 2
        return settings

    def run(self, settings: Mapping[str, float], flow: float, concentration: Vector) -> Duty:
        given = {name: np.array([x]) for name, x in settings.items()}
        feed: Any = (np.array([flow]), concentration[:, None])
        with jax.enable_x64(True), jax.default_device(self._cpu):
            split, size = lean_jit(_run)(self._unit, given, Feed(*feed))
        leaves, structure = jax.tree.flatten(size)
        values = [float(np.asarray(leaf).item()) for leaf in leaves]
        size = jax.tree.unflatten(structure, values)
        # Column 0 is water, and the others are the contaminants.
        shares = np.column_stack([np.asarray(split.water)[..., 0], np.asarray(split.load)[..., 0]])
        is_sound = bool(
            shares.min() >= -BALANCE_TOLERANCE
            and shares.sum(axis=0).max() <= 1 + BALANCE_TOLERANCE
            and all(map(isfinite, values))
        )
        shares = np.where(shares > 0, np.minimum(shares, 1.0), 0.0)
        return Duty(shares[:, 0], shares[:, 1:], size, is_sound)

    def limits(self, given: Mapping[str, float], duty: Duty) -> Iterator[Limit]:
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
            yield Limit(name, key, None, "number", margin, 0.0, margin)
        modules = duty.size.modules
        if self.node.whole_modules and 0 < modules < inf:
            whole = float(max(round(modules), 1))
            margin = -abs(modules - whole) / whole
            yield Limit(name, "whole_modules", None, "number", modules, whole, margin, is_equality=True)
