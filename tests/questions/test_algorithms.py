"""What a researcher needs to compare algorithms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2

import metaheur
from metaheur.runs.checkpoint import Checkpoint
from metaheur.runs.sweep.indicators import Yardstick
from metaheur.search.driver import Run
from tests.checkpoints import EveryCheckpoint
from tests.periods.plants import shipped
from tests.questions.conftest import laundry

ALONE = {"algorithm": "nsga2", "finish": "last", "population": 20, "evaluations": 410}


def searched(**search):
    return metaheur.Study.from_dict(laundry(search=search))


@pytest.mark.parametrize(
    ("algorithm", "given"), [("nsga2", None), ("random", None), ("auto", NSGA2(pop_size=20))]
)
def test_an_algorithm_works_alone_within_its_budget(algorithm, given):
    result = metaheur.run(searched(**ALONE | {"algorithm": algorithm}), algorithm=given)
    assert result.provenance["evaluations"] == 400 and result.stopped_by == "generations"
    assert {name: own["tries"] for name, own in result.provenance["operators"].items()}.keys() <= {
        "population",
        "earlier",
    }
    assert "population" in {design.origin for design in result.designs}
    assert result.history[0].evaluations == 20 and len(result.history) > 8


def test_random_genes_owe_nothing_to_their_parents():
    from metaheur.algorithms import stock

    problem, kept = metaheur.NetworkProblem(searched()), {}
    for name in "nsga2", "random":
        algorithm = stock(name, 2, 40).setup(problem, seed=0)
        algorithm.evolve(5)
        kept[name] = np.isin(algorithm._algorithm.ask().get("X"), algorithm.population()[0]).mean()
    assert kept["random"] == 0 and kept["nsga2"] > 0.3


def test_the_default_search_keeps_near_its_budget():
    small, large = (metaheur.run(searched(evaluations=budget)).provenance for budget in (4000, 16_000))
    assert 2800 <= small["evaluations"] < 8000 and 11_000 <= large["evaluations"] < 22_000


def test_a_resumed_algorithm_ends_as_an_unbroken_one(tmp_path):
    every = EveryCheckpoint(tmp_path)
    unbroken = Run(searched(**ALONE), checkpoint=every).result()
    for data in every.written[4], every.written[-2]:
        (tmp_path / "checkpoint.npz").write_bytes(data)
        resumed = Run(searched(**ALONE), checkpoint=Checkpoint(tmp_path, pytest.fail), resume=True).result()
        assert [step.front for step in resumed.history] == [step.front for step in unbroken.history]


def test_the_last_round_has_the_front_and_each_design_its_origin(front):
    result, loaded = front[0], metaheur.load_result(front[1])
    values = [[design.objectives["cost"], design.objectives["freshwater"]] for design in result.designs]
    assert np.array(result.history[-1].front) == pytest.approx(np.array(values))
    assert loaded.history == result.history
    assert {design.origin for design in loaded.designs} <= result.provenance["operators"].keys()


def test_genomes_become_checked_designs_and_back(front):
    problem, dry = metaheur.NetworkProblem(front[0].study), front[0].designs[1]
    assert problem.evaluate(problem.genes(dry))[0] == pytest.approx([30_400, 0], rel=1e-6, abs=1e-5)
    [again] = problem.finish(problem.genes(dry))
    assert (again.objectives["cost"], again.payback_years) == pytest.approx((30_400, 304 / 50))
    finished = problem.finish(np.random.default_rng(0).random((12, problem.n_var)))
    assert len(finished) > 6 and all(design.is_feasible for design in finished)
    with pytest.raises(ValueError, match=f"of {problem.n_var} genes"):
        problem.finish([0.5])


def test_only_a_shipped_study_has_a_known_front():
    def known(name, **overrides):
        return metaheur.NetworkProblem(shipped(name, **overrides)).pareto_front()

    assert known("benchmarks/polley2000", search__seed=3).tolist() == [[70]]
    mill = known("pulp_mill")
    assert mill.shape[1] == 2 and len(mill) > 60
    assert known("pulp_mill", freshwater__river__price=1) is None and known("park") is None


def test_the_indicators_of_fronts_that_are_worked_by_hand():
    """The best spans the unit box, and dominates 1.1 x 1.1 - 1 + 0.25 of it."""
    best, ends = np.array([[10, 4.0], [15, 2], [20, 0]]), np.array([[10, 4.0], [20, 0]])
    measure = Yardstick([best, ends, best + 1])
    assert (measure.hypervolume(best), measure.igd_plus(best)) == (1, 0)
    assert (measure.hypervolume(ends), measure.igd_plus(ends)) == pytest.approx((0.21 / 0.46, 0.5 / 3))
    assert Yardstick([np.array([[100.0]]), np.array([[102.0]])]).igd_plus(
        np.array([[102.0]])
    ) == pytest.approx(0.02)


def test_a_sweep_of_algorithms_gives_indicators_and_convergence(command, write_study):
    sweep = {"grid": {"search.algorithm": ["auto", "random"]}, "seeds": [0, 1]}
    path = write_study(laundry(search=ALONE | {"evaluations": 2000}, sweep=sweep))
    assert command("sweep", path, "--out", "out").status == 0
    rows = list(csv.DictReader(Path("out/points.csv").read_text("utf-8").splitlines()))
    assert [(row["search.algorithm"], row["seed"]) for row in rows] == [
        (a, s) for a in ("auto", "random") for s in "01"
    ]
    assert [row["evaluations"] for row in rows[2:]] == ["2000"] * 2 and all(
        float(row["seconds"]) for row in rows
    )
    assert (float(rows[0]["hypervolume"]), float(rows[0]["igd_plus"])) == pytest.approx((1, 0), abs=1e-3)
    assert rows[0]["population_hypervolume"] == ""
    assert float(rows[2]["population_hypervolume"]) < float(rows[2]["hypervolume"])
    assert "random" in Path("out/convergence.svg").read_text("utf-8") and Path("out/convergence.png").exists()
    assert not Path("out/proposals.svg").exists()
