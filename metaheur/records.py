"""What a run found."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from metaheur.study import Study
    from networks.design import Audit, Limit

StoppedBy = Literal["stall", "generations", "time_limit", "interrupt"]


class Progress(NamedTuple):
    """The search at the end of a round."""

    seconds: float
    generations: int
    evaluations: int
    designs: int  # on the front so far
    best: tuple[float, ...]  # least value of each objective so far; empty while nothing is feasible
    done: float  # rough share of the run, 0 to 1
    front: tuple[tuple[float, ...], ...] = ()  # the objectives of each design that would be reported


class Remedy(NamedTuple):
    """One change that would give an infeasible study a design."""

    key: str  # dotted, as in an override
    stated: float | None  # in the study's units
    needed: Any
    design: "Audit"  # that the checker passed, with this change alone
    limit: "Limit | None" = None  # in m3/h and g/m3, with the value needed


@dataclass(frozen=True, kw_only=True, repr=False)
class RunRecord:
    """The data of a `Result`. Flows are in m3/h and concentrations in g/m3, whatever the study's units."""

    study: "Study"
    designs: tuple["Audit", ...]  # the checked front, in order of cost
    stopped_by: StoppedBy
    # Whether many trials in a row gained nothing, with each unit barred and added. `None` if unknown.
    settled: bool | None = None
    alternatives: tuple["Audit", ...] = ()  # the best checked design of each set of units, the best first
    current: "Audit | None" = None  # the plant as it is today; it may break limits
    no_reuse: "Audit | None" = None  # freshwater in, effluent out; it may break limits
    reuse_only: "Audit | None" = None  # the cheapest design found without treatment
    alone: "Audit | None" = None  # of a park: the cheapest found with no new pipe between its owners
    freshwater_floor: float | None = None  # no design uses less
    proven_infeasible: bool = False
    remedies: tuple[Remedy, ...] = ()  # with no design: up to three changes, each of which is enough
    conflicts: tuple["Limit", ...] = ()  # the limits of those, or else those that the nearest network breaks
    basis: list[dict[str, Any]] | None = (
        None  # of one that was loaded, whose study no longer tells defaults apart
    )
    history: tuple[Progress, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)  # plain JSON values

    def __post_init__(self) -> None:
        from networks.baseline import appraised

        against = self.study.plant, self.current, self.no_reuse, self.alone
        for name in "designs", "alternatives":
            object.__setattr__(self, name, tuple(appraised(audit, *against) for audit in getattr(self, name)))

    @property
    def status(self) -> Literal["feasible", "infeasible"]:
        return "feasible" if self.designs else "infeasible"
