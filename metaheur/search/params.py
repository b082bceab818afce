"""The tuned numbers of the search. `benchmarks/ablation.py` changes any of them, and measures what is lost.

They were tuned on the pulp mill and on generated sites. Only `busy_cores` depends on the machine.
"""

from dataclasses import dataclass, field, replace
from math import ceil

from metaheur.search.chains import Cooling
from networks.superstructure.layout import Layout

# The least share of the trials' work that each operator gets is in proportion to these. Gains earn it more.
SHARES = {
    "fresh": 1.0,
    "elite": 4.0,
    "paths": 40.0,
    "crossing": 4.0,
    "anneal": 2.0,
    "rival": 1.0,
    "unit_list": 4.0,
}
ANNEALINGS = 32  # that share the chains of `search.population`
JOB_SHARE = 0.02  # of a budget of evaluations, that one job's chains may take
FEW_CORES = 2  # that the usual number of jobs under way keeps busy
Decades = tuple[float, float]  # the range of a logarithm


@dataclass(frozen=True)
class Params:
    # How the work is cut up.
    lanes: int = 8  # networks in one call of the JAX models
    batch: int = 24  # jobs that a worker takes at once
    least_window: int = 4  # batches under way
    jobs_per_core: int = 3  # under way against the clock, as the oldest job may be a long one
    busy_cores: int = 0  # that are to have so many
    most_workers: int = 64
    staleness: float = 1 / 16  # jobs under way, as a share of those that have ended
    round: int = 96  # jobs between two reports of progress
    opening_jobs: int = 32  # before the first generation
    jobs_per_generation: int = 4

    # How it is shared out.
    shares: dict[str, float] = field(default_factory=lambda: SHARES)
    move_share: float = 4.0  # of all the moves together
    by_gain: float = 0.6  # the part of the trials' work that follows their gains
    memory: float = 150.0  # trials, after which a gain counts for a third as much
    along_front: float = 0.2  # the chance that a job carries a design along the front

    # Where trials aim, and what they start from.
    caps: int = 16  # places on the front while structures are still sought
    cheap_end: float = 0.1  # its weight, against 1 for a front that reaches from no freshwater to all of it
    other_ends: float = 0.1  # their weight, as a share of the rest of the front's
    cheap_end_alone: float = 0.5  # the same where cost is the only objective
    moved_on: float = 0.1  # relative change of an objective after which a design's units are tried again
    unit_power: float = 2.0  # a place weighs as its number of units, plus one, to this power
    inside: float = 0.5  # the chance that a trial aims between two designs, and not at one
    steep_end: float = 0.02  # share of the range, at the dear end, where cost soars and no gain counts
    soaring: float = 3.0  # a gap counts as no wider in cost than so many times its width in the others
    bulge: float = 5e-4  # at the end, neighbours are carried to a design that is so far above their line
    stubborn_bulge: float = 4e-3  # if it stays so far above, they are carried there with changes too
    stretches: int = 10  # such tries from each side
    priced: float = 0.4  # the chance that a trial has a price on water, and no cap
    greed: float = 3.0  # a ranked list is entered at a uniform number to this power
    dry_regime: float = 0.15  # with cost alone, a capped design that is dearer by this share weighs a third
    fresh_smoothing: Decades = -2.5, 0.0  # of fixed charges. A fresh start may forget its pipes
    move_smoothing: Decades = -4.0, -0.5
    unit_smoothing: Decades = -1.3, 0.0  # with less, a new unit finds its best place half as often
    crossing_smoothing: Decades = -2.5, -1.0
    finishing_smoothing: Decades = -3.0, -2.0  # for a network from outside the search

    # Programs on path flows.
    reroutings: int = 0  # in one job
    fresh_paths: float = 0.25  # the chance that it starts from their relaxation

    # A plant with periods begins with a search of their mean.
    outlines: int = 24  # designs of its front
    outline_share: float = 0.3  # of a time limit, at most

    # The chains. Depths are in moves for each inlet of the plant.
    depth: int = 900
    polish_depth: int = 1800  # at the end, for each design that is above its neighbours' line
    anneal_rivals: float = 0.3  # the chance of annealing a set of units that is off the front
    replicas: int = 2  # chains of one trial, among which pymoo selects
    cooling: Cooling = Cooling()  # noqa: RUF009 (immutable)

    # The cohorts of a GPU. Only these sizes have been timed.
    gpu_chains: int = 1024  # at once, one to a warp
    gpu_depth: int = 2500
    starts_per_worker: int = 64  # trials in a cohort
    finished_share: float = 0.25  # of them, at most
    leeway: float = 0.03  # few trials have gained whose chains ended further behind the front
    # What a run that has to repeat allows for, as it may not look at the clock.
    gpu_compile_s: float = 25.0
    gpu_move_s: float = 1.6e-4  # for each move of a chain, on an H200

    # When it ends.
    front_tolerance: float = 2e-4  # only the ends of a front are worth the finisher's full precision
    least_gain: float = 1e-4  # that counts as progress
    least_front_gain: float = 5e-3  # the same on a front
    patience: float = 1.0  # times the trials without a gain that make a stall
    order_patience: int = 100  # trials for each step of a train, batch with a free start, or tank
    loop_patience: int = 30  # trials for each design variable and each pair of further kinds of unit
    narrow: float = 0.05  # a front that saves a smaller share of the freshwater is searched like one design
    filling: float = 0.15  # share of a time limit, or of a budget, that is kept for filling in the front

    @classmethod
    def of(cls, layout: Layout, only_mixes: bool) -> "Params":
        """A large plant has long jobs, so each builds on the last, and the chains pay."""
        size, params = len(layout.links) * layout.n_contaminants, cls()
        if layout.n_periods:  # they fill the lanes, and chains know no periods
            batch = max(1, min(8, 1000 // (size * layout.n_periods)))
            return cls(lanes=1, batch=batch, least_window=6, round=16, depth=0, caps=12, stretches=2)
        if size > 15_000:  # about 50 streams
            params = cls(
                lanes=1,
                batch=1,
                least_window=8,
                round=16,
                depth=12_000,
                polish_depth=4000,
                memory=60.0,
                caps=8,
            )
        elif size > 2_500:  # about 20 streams
            params = cls(lanes=3, batch=6, round=48, depth=8_000, polish_depth=4000, caps=12)
        if only_mixes and size > 2_500:
            params = replace(
                params, lanes=1, batch=1, least_window=4, round=2, reroutings=round(1e5 / size**0.5)
            )
        return params

    def with_chains(self, population: int | None) -> "Params":
        """One core works through a job's replicas, so a population meant for a GPU would hold up the run."""
        return (
            replace(self, replicas=ceil(min(population, self.gpu_chains) / ANNEALINGS))
            if population
            else self
        )

    def within(self, evaluations: int | None, layout: Layout) -> "Params":
        """With chains so short that no one job takes much of a budget."""
        if not evaluations:
            return self
        most = int(JOB_SHARE * evaluations) // (self.replicas * layout.n_inlets)
        return replace(self, depth=min(self.depth, most), polish_depth=min(self.polish_depth, most))

    def against_the_clock(self, cores: int) -> "Params":
        """Many cores would wait for the first few jobs. Keeping them busy makes the result depend on them."""
        return replace(self, busy_cores=cores) if cores > FEW_CORES else self

    def cohort_size(self, workers: int) -> int:
        """The cores begin and finish each trial, so more of them can feed a GPU with more."""
        return min(self.starts_per_worker * workers, self.gpu_chains // 2)

    def window(self, jobs: int) -> int:
        """Batches under way, once so many jobs have ended. The first have no parents, and later ones lose
        little by not knowing the last few outcomes.
        """
        opening = min(self.least_window, 2 + jobs // self.batch)
        jobs_wanted = max(int(self.staleness * jobs), self.jobs_per_core * self.busy_cores)
        return min(max(opening, jobs_wanted // self.batch), 2 * self.most_workers)

    def jobs_in(self, generations: int) -> int:
        return self.opening_jobs + generations * self.jobs_per_generation

    def generations_in(self, jobs: int) -> int:
        return max(jobs - self.opening_jobs, 0) // self.jobs_per_generation
