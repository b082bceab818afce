"""How much a search does at once, and how long it waits for a gain. All of it follows from the plant's size.

The numbers were tuned on the pulp mill and on generated sites, on two cores. None depends on the machine, so
that a seed gives one result everywhere.
"""

from dataclasses import dataclass

import numpy as np

from metaheur.search.finisher import Width
from networks.superstructure.layout import Layout
from networks.xla.compiler import Effort

LARGE, HUGE = 400, 2000  # links on offer; about 20 and 50 streams
HEAVY = 1e5  # operations to evaluate a network, beyond which unoptimised code holds the search up
FEED_PASSES = 4  # a unit whose split depends on its feed makes a network about so many times the work
# In a round, to take about a fifth of the finisher's time. One objective has a seventh of a front's niches.
# It gets the smaller number, and so does a huge plant, where a generation takes as long as several programs.
FRONT_GENERATIONS, GENERATIONS = 200, 40
SHORT_ROUND = 10, 30  # least and most generations
SHORT_ROUND_WORK = 1.2e6  # operations for each member; unoptimised, about a third of the finisher's time
# On a narrow front. With five units and no liquid discharge, about one trial in 300 found the best structure.
TRIALS_PER_SET, MOST_UNITS = 24, 5
# A descent cannot reorder steps or batches, so only a lucky move gains there. On the published trains and
# free schedules, the next gain took up to 3.3 times the trials that settle a network of their size.
PATIENCE_FOR_ORDER = 4
# Nor can it choose pipes that are counted or have a least flow. On a small plant, so many trials take about
# as long as compiling did.
LEAST_PATIENCE_FOR_PIPES = 1000
COHORTS = 4  # so up to four cores have work


@dataclass(frozen=True)
class Pace:
    layout: Layout
    is_front: bool

    @property
    def effort(self) -> Effort:
        """A short search spends more time on optimising its programs than that saves."""
        is_short = not self.is_front and len(self.layout.links) <= LARGE and self._work <= HEAVY
        return Effort.NONE if is_short else Effort.LIGHT

    def generations(self, has_budget: bool) -> int:
        """Of the default population in a round. A budget of generations has to last several rounds."""
        if self.effort is Effort.NONE or has_budget:
            return int(np.clip(SHORT_ROUND_WORK / max(self._work, 1), *SHORT_ROUND))
        return FRONT_GENERATIONS if self.is_front and len(self.layout.links) <= HUGE else GENERATIONS

    @property
    def _work(self) -> int:
        """Operations to evaluate a network: about ten for each link, and then a linear system."""
        layout = self.layout
        work = (10 * layout.allowed.size + layout.n_inner**3) * (layout.n_contaminants + 1)
        return work * FEED_PASSES if layout.feed_dependent else work

    @property
    def width(self) -> Width:
        """A wide cohort shares the cost of each call. A narrow one lets a job build on fresher outcomes."""
        links = len(self.layout.links)
        return Width(lanes=2 if links > HUGE else 4 if links > LARGE else 12, cohorts=COHORTS)

    @property
    def opening_jobs(self) -> int:
        """In the first round: about as many as end while the population's program compiles."""
        return 48 if len(self.layout.links) > HUGE else 64

    @property
    def jobs(self) -> int:
        """In any other round."""
        return 32 if len(self.layout.links) > HUGE else 96

    @property
    def hasty_jobs(self) -> int:
        """The first so many stop early. On a huge plant, precision is wasted until the front has a shape."""
        return 256 if self.is_front and len(self.layout.links) > HUGE else 0

    def patience(self, last_gain: int, is_wide: bool) -> int:
        """Trials without a gain that make a stall, if the last gain came after so many trials.

        It grows with the choices that the plant offers, and with the length of the climb so far. A wide front
        needs less, as its many unlike designs lend each other their structures. A narrow one needs more: the
        plant is then hemmed in by its limits, and few ways to arrange its units are feasible at all.
        """
        layout = self.layout
        choices = 16 * min(layout.n_inner, 20) + len(layout.links) // 2 + 4 * len(layout.free_variables)
        if not self.is_front:
            usual = (24 + choices) * (PATIENCE_FOR_ORDER if self._chooses_order else 1)
            return max(usual, last_gain, LEAST_PATIENCE_FOR_PIPES if layout.counts_pipes else 0)
        unit_sets = 2 ** min(int(layout.treats.sum()), MOST_UNITS)
        return max(32 + choices // 4 + (0 if is_wide else TRIALS_PER_SET * unit_sets), last_gain // 4)

    @property
    def _chooses_order(self) -> bool:
        """Of a train's steps, or of batches whose starts are free."""
        timetable = self.layout.timetable
        return timetable.movable.size > 0 if timetable else not self.layout.splitting
