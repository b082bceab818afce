"""A unit that runs another under other conditions, and answers for it in all else."""

from dataclasses import replace

from jax import Array

from membranes import Feed, Range, Settings, Size, Split, Unit
from membranes.record import Option


class Wrapper(Unit):
    unit: Unit

    model = property(lambda self: self.unit.model)  # type: ignore[assignment]
    variant = property(lambda self: self.unit.variant)  # type: ignore[assignment]
    feed_dependent = property(lambda self: self.unit.feed_dependent)  # type: ignore[assignment]
    adds_chemicals = property(lambda self: self.unit.adds_chemicals)  # type: ignore[assignment]
    ages = property(lambda self: self.unit.ages)  # type: ignore[assignment]
    steps = property(lambda self: self.unit.steps)  # type: ignore[assignment]
    consumables = property(lambda self: self.unit.consumables)  # type: ignore[assignment]
    controls = property(lambda self: self.unit.controls)  # type: ignore[assignment]

    @property
    def modules_per_vessel(self) -> int:
        return self.unit.modules_per_vessel

    @property
    def outlets(self) -> tuple[str, ...]:
        return self.unit.outlets

    def options(self) -> dict[str, Option]:  # type: ignore[override]
        return self.unit.options()

    def variables(self) -> dict[str, Range]:
        return self.unit.variables()

    def stripped(self) -> Unit:
        return replace(self, unit=self.unit.stripped())  # type: ignore[call-arg]

    def split(self, settings: Settings, feed: Feed) -> Split:
        return self.unit.split(settings, feed)

    def added(self, settings: Settings, feed: Feed) -> Array:
        return self.unit.added(settings, feed)

    def size(self, settings: Settings, feed: Feed) -> Size:
        return self.unit.size(settings, feed)


def innermost(unit: Unit) -> Unit:
    return innermost(unit.unit) if isinstance(unit, Wrapper) else unit


def with_innermost(unit: Unit, **changes: object) -> Unit:
    """A copy in which these fields of the innermost unit are replaced."""
    if isinstance(unit, Wrapper):
        changes = {"unit": with_innermost(unit.unit, **changes)}
    return replace(unit, **changes)  # type: ignore[arg-type]
