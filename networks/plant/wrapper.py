"""A unit that runs another under other conditions, and answers for it in all else."""

from membranes import Range, Unit
from membranes.record import Option


class Wrapper(Unit):
    unit: Unit

    model = property(lambda self: self.unit.model)  # type: ignore[assignment]
    variant = property(lambda self: self.unit.variant)  # type: ignore[assignment]
    feed_dependent = property(lambda self: self.unit.feed_dependent)  # type: ignore[assignment]
    steps = property(lambda self: self.unit.steps)  # type: ignore[assignment]
    consumables = property(lambda self: self.unit.consumables)  # type: ignore[assignment]

    @property
    def outlets(self) -> tuple[str, ...]:
        return self.unit.outlets

    def options(self) -> dict[str, Option]:  # type: ignore[override]
        return self.unit.options()

    def variables(self) -> dict[str, Range]:
        return self.unit.variables()
