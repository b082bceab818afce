"""The networks of one plant, as the search sees them: arrays, and not names."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator

from membranes.fixed_removal import FixedRemoval
from metaheur.algorithms.niches.grid import unit_kinds
from metaheur.search.archive import Built, Entry, search_order
from metaheur.search.finisher import Finisher, Outcome, Status
from metaheur.search.params import Params
from metaheur.study import StudyError
from metaheur.study.schema import SearchTable
from networks import superstructure
from networks.baseline import no_reuse
from networks.checker import check
from networks.design import FLOW_OBJECTIVES, Audit, Design
from networks.local import Network, by_link, design_of, network_of
from networks.plant import Plant, Vector
from networks.rules import with_capped
from networks.xla.compiler import Effort

FLOW_SCALE = 0.1  # of the largest inlet, for an objective that is a flow and may fall to zero
# With one objective, optimising the programs of so small a plant takes longer than it saves.
FEW_LINKS, FEW_NODES = 400, 16
RANDOM_PIPES = 0.5, 3.0  # range of the pipes for each outlet; finished designs have one to two


class Space:
    def __init__(self, plant: Plant, settings: SearchTable) -> None:
        self.plant, self.settings = plant, settings
        needed = with_capped(settings.objectives, plant.rules)
        self.structure, self.names = superstructure.build(plant, needed)
        self.layout, self.objectives = self.structure.layout, search_order(settings.objectives)
        self.n_objectives = self.n_wanted = len(settings.objectives)
        self.has_free_units = self.layout.splitting and not self.layout.timetable
        self.has_chains = self.has_free_units and not plant.periods
        if (
            self.objectives == ("cost",)
            and self.has_free_units
            and self.layout.n_freshwater
            and self.layout.treats.any()
        ):
            self.objectives, self.n_objectives = ("cost", "freshwater"), 2
        self.objectives = with_capped(self.objectives, plant.rules)
        flow = FLOW_SCALE * float(np.max(self.structure.inlet_scale, initial=1e-9))
        self.least_scales = np.array([flow * (name in FLOW_OBJECTIVES) for name in self.objectives])
        self.kinds = unit_kinds(self.structure)  # (unit,)

    @property
    def params(self) -> Params:
        return Params.of(self.layout, self.only_mixes)

    @cached_property
    def only_mixes(self) -> bool:
        """Whether it is a pooling problem: its inner nodes are one layer of units that remove nothing."""
        layout = self.layout
        is_one_layer = not (
            layout.n_operations or layout.allowed[layout.n_supplies :, : layout.n_units].any()
        )
        are_pools = all(
            isinstance(node.unit, FixedRemoval) and not node.unit.removal.any() for node in self.names.units
        )
        return self.has_chains and layout.n_units > 0 and not layout.n_rejects and is_one_layer and are_pools

    @cached_property
    def mean(self) -> "Space | None":
        """Of a plant with periods: the steady plant that is their mean, whose designs are good starts."""
        if not (self.plant.periods and self.plant.steady.links):
            return None
        objectives = dict.fromkeys(name.removeprefix("peak_") for name in self.settings.objectives)
        changes = {
            "objectives": tuple(objectives),
            "designs": min(self.settings.designs, self.params.outlines),
        }
        return Space(self.plant.steady, self.settings.model_copy(update=changes))

    @cached_property
    def no_reuse(self) -> Audit | None:
        return no_reuse(self.plant)

    def network(self, flows: Vector, settings: Vector) -> Network:
        """From (outlet, inlet) flows. The finisher works out the concentrations."""
        structure, layout, count = self.structure, self.layout, self.layout.n_periods or 1
        typical = np.tile(structure.concentration_scale, (count * (layout.n_inner + 2 * layout.n_tanks), 1))
        within_bounds = settings.astype(float).clip(structure.low, structure.high)
        return Network(
            np.nan_to_num(by_link(layout, flows)).astype(float), typical, np.tile(within_bounds, count)
        )

    def network_of(self, design: Design) -> Network:
        """Pipes that the study forbids are dropped, and settings are clipped."""
        return network_of(self.plant, self.structure, self.names, design)

    def design_of(self, network: Network) -> Design:
        return design_of(self.plant, self.structure, self.names, network)

    def any_network(self, rng: Generator) -> Network:
        """Pipes laid at random, and a part of the plant with no reuse."""
        structure, allowed = self.structure, self.layout.allowed
        is_laid = rng.random(allowed.shape) < rng.uniform(*RANDOM_PIPES) / allowed.sum(1, keepdims=True).clip(
            1
        )
        flows = np.asarray(structure.link_scale) * rng.random(allowed.shape) * is_laid
        flows[self.layout.tank_outlets] = flows[:, self.layout.tank_inlets] = 0.0  # a move has to fill one
        network = self.network(flows, rng.uniform(structure.low, structure.high))
        return network._replace(flows=network.flows + rng.random() * self._plain_flows)

    @cached_property
    def _plain_flows(self) -> Vector | float:
        return self.network_of(self.no_reuse.design).flows if self.no_reuse else 0.0

    def networks_of(self, earlier: Sequence[Audit | Design], stretch: float = 1.0) -> list[Network]:
        """Nodes are matched by name. Flows are multiplied by `stretch`."""
        networks = [self.network_of(each.design if isinstance(each, Audit) else each) for each in earlier]
        networks = [
            network._replace(flows=stretch * network.flows) for network in networks if network.flows.any()
        ]
        if not networks:
            cause = "none of its pipes is allowed in this study" if earlier else "it has no design"
            raise StudyError(f"cannot start from the earlier run: {cause}")
        return networks

    def finisher(self, params: Params) -> Finisher:
        layout = self.layout
        is_small = len(layout.links) <= FEW_LINKS and layout.n_inner <= FEW_NODES
        is_short = self.n_wanted == 1 and is_small and not layout.feed_dependent
        effort = Effort.NONE if is_short else Effort.LIGHT
        mean = self.mean.finisher(self.mean.params) if self.mean else None
        return Finisher(
            self.plant,
            self.structure,
            self.names,
            self.objectives,
            params.lanes,
            effort,
            params.cooling,
            mean,
        )

    def audit(self, network: Network) -> Audit:
        return check(self.plant, self.design_of(network))

    def values(self, audit: Audit) -> Vector:
        return np.array(audit.values(self.objectives))

    def entry(self, lineage: int, outcome: Outcome) -> Entry:
        layout, network = self.layout, outcome.network
        is_built = layout.treats & (network.inflow(layout) > 0)
        built = list({*(layout.first_slots[is_built] - layout.n_operations).tolist()})
        # A job that gave up early has not counted its steps. Too long a train must not pass for a cheap one.
        steps = sum(self.names.units[unit].unit.steps for unit in built)
        if (excess := steps / self.plant.rules.get("train.max_steps", np.inf) - 1) > 0:
            outcome = outcome._replace(violation=max(outcome.violation, excess))
        units = self.kinds[built]
        return Entry(lineage, Built(tuple(sorted(units.tolist())), network.pipes(layout) > 0), outcome)

    def checked_entry(self, lineage: int, network: Network, audit: Audit) -> Entry:
        """Of a design as it is. Only one that the checker has passed keeps its audit."""
        values = self.values(audit)
        if not audit.is_feasible:
            return self.entry(lineage, Outcome(Status.INFEASIBLE, network, values, values, np.inf))
        return self.entry(lineage, Outcome(Status.PASSED, network, values, values, audit=audit))
