"""The chains: what each move conserves, and what annealing finds."""

from itertools import permutations
from pathlib import Path
from threading import Event

import numpy as np
import pytest

from metaheur import load_study
from metaheur.search.chains import Annealer, population
from metaheur.study import study_from_dict
from networks.local import matrix
from tests.networks.planted import planted
from tests.search.test_finisher import plant
from tests.search.workbench import Workbench

CONFIGS = Path(__file__).parents[2] / "configs"


def start_of(bench, design, **options):
    """What a job asks of the chains."""
    [outcome] = bench.finisher.finish([bench.job(design, hands_over=True, **options)])
    return outcome.start


def with_operations():
    data, design = planted(3)
    return Workbench(study_from_dict(data)), design


def with_membranes():
    bench = Workbench(load_study(CONFIGS / "pulp_mill.toml"))
    rng, caps = np.random.default_rng(0), [np.inf, 200.0]
    job = bench.job({}, caps=caps, move="keep_units", smoothing=0.1)
    outcomes = bench.finisher.finish([job._replace(network=bench.space.any_network(rng)) for _ in range(8)])
    return bench, next(outcome.audit.design for outcome in outcomes if outcome.audit and outcome.audit.units)


@pytest.mark.parametrize("case", [with_operations, with_membranes])
def test_a_chain_conserves_water_and_tracks_what_the_models_give(case):
    bench, design = case()
    start = start_of(bench, design, moves=3000)
    annealer, structure, layout = bench.finisher.annealer, bench.space.structure, bench.space.layout
    chains = annealer.population([start], np.zeros(1, int), 6, np.ones(1, int))
    for generation in range(6):
        chains.advance(generation / 6)
    network = annealer.lineariser.network_in(chains.requests()[0])
    assert not np.allclose(network.flows, start.network.flows)
    assert network.flows.min() >= 0

    flows = matrix(layout, network.flows)
    given, taken = flows.sum(1), flows.sum(0)
    np.testing.assert_allclose(given[layout.n_freshwater : layout.n_supplies], structure.source_flow)
    passed_on = np.bincount(layout.inner_owners, given[layout.n_supplies :], layout.n_inner)
    passed_on[layout.operation_inlets] += structure.loss
    np.testing.assert_allclose(passed_on, taken[: layout.n_inner], rtol=1e-7, atol=1e-7)
    assert (taken <= np.asarray(structure.max_flow) * (1 + 1e-6)).all()

    # The checker knows nothing of the chain's running sums, nor of its linear models of the units.
    inlets = bench.space.audit(network).inlets
    loads = chains.chains.totals[0, :, : layout.n_contaminants]
    for number, name in enumerate(bench.space.names.inlets):
        if taken[number] > 0:
            checked = inlets[name].concentration
            np.testing.assert_allclose(
                loads[number] / taken[number], checked, rtol=0.1, atol=0.02 * checked.max()
            )


def assignment(count=6):
    """Each sink needs one source's water, and pipes differ in length."""
    lengths = np.random.default_rng(1).integers(10, 100, (count, count))
    sources, sinks = ([f"{kind}_{number}" for number in range(count)] for kind in ("source", "sink"))
    distances = {
        source: dict(zip(sinks, row.tolist(), strict=True))
        for source, row in zip(sources, lengths, strict=True)
    }
    existing = [["mains", sink] for sink in sinks] + [[source, "discharge"] for source in sources]
    bench = plant(
        sources={name: {"flow": 10, "concentration": {"A": 1}} for name in sources},
        sinks={name: {"flow": 10, "max_inlet": {"A": 2}} for name in sinks},
        links={"cost_per_metre": {"fixed": 0.01}, "distances": distances, "existing": existing},
    )
    least = min(lengths[range(count), order].sum() for order in permutations(range(count))) / 100
    return bench, dict.fromkeys(zip(sources, sinks, strict=True), 10), least


def test_annealing_finds_the_shortest_pipes():
    bench, design, least = assignment()
    assert bench.finish(design, repipings=0).objectives[0] > 1.2 * least
    annealed = bench.finish(design, repipings=0, moves=30_000, replicas=4)
    assert annealed.objectives[0] == pytest.approx(least)


def test_more_replicas_of_a_short_chain_end_cheaper():
    bench, design, _ = assignment(8)

    def mean_cost(replicas):
        options = {"repipings": 0, "moves": 1200, "replicas": replicas}
        return np.mean([bench.finish(design, seed=seed, **options).objectives[0] for seed in range(6)])

    assert mean_cost(16) < 0.97 * mean_cost(1)


def test_the_better_half_of_each_start_keeps_its_places_and_fills_the_others():
    merits, starts = np.array([3.0, 1.0, 4.0, 2.0, 0.5, 0.7, 9.0]), np.array([0, 0, 0, 0, 1, 1, 2])
    assert population.survivors(merits, starts).tolist() == [1, 1, 3, 3, 4, 4, 6]


def test_chains_stop_in_a_hurry():
    bench, design, _ = assignment()
    start, hurry = start_of(bench, design, moves=10**12), Event()
    hurry.set()
    [(network, _)] = Annealer(bench.finisher.lineariser, bench.params.cooling).anneal([start], hurry)
    np.testing.assert_array_equal(network.flows, start.network.flows)
