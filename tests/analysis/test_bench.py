import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from metaheur.analysis.bench import search
from metaheur.analysis.bench.timing import mill, plain
from metaheur.cli import main
from tests.cli.conftest import command, write_study
from tests.runs.tiny import tiny

__all__ = ["command", "write_study"]


def test_both_baselines_give_the_evaluators_numbers(float64):
    problem = mill()
    rng = np.random.default_rng(0)
    genes = rng.random((256, problem.n_var))
    genes[128:] *= rng.random((128, problem.n_var)) < 0.6  # sparser, with variables on their bounds
    expected = np.column_stack(problem.assess(genes))
    one_at_a_time = np.array(list(map(plain(problem, np), genes)))
    vmapped = np.column_stack(jax.jit(jax.vmap(plain(problem, jnp)))(genes))

    # In a loop with no way out each gives a huge flow of its own, and a violation to match.
    closed = expected[:, 0] > 1e11
    assert closed.mean() < 0.1
    for found in (one_at_a_time, vmapped):
        assert_allclose(found[~closed], expected[~closed], rtol=1e-6, atol=1e-6)
        assert (found[closed, 2] > 0).all()


@pytest.mark.slow
def test_the_command_prints_a_row_for_each_population(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["bench", "--population", "64", "--precision", "float32", "--device", "cpu"])
    printed = capsys.readouterr().out
    [row] = [line.replace(",", "").split() for line in printed.splitlines() if line.split()[:1] == ["64"]]
    _, evaluator, _, vmap, _, numpy, over_vmap, over_numpy = map(float, row)

    assert stop.value.code == 0
    assert "float32" in printed
    assert_allclose([over_vmap, over_numpy], [evaluator / vmap, evaluator / numpy], rtol=0.01, atol=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--population", str(10**12)], "use at most"),
        (["--population", "0"], "--population"),
        (["--device", "x"], "gpu"),
        (["--search", "--population", "64"], "evaluator alone"),
    ],
)
def test_bad_options_are_refused(options, message, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["bench", *options])
    assert stop.value.code == 2
    assert message in capsys.readouterr().err


def test_a_front_that_is_a_tenth_cheaper_everywhere_saves_a_tenth():
    front = np.array([[100.0, 50.0], [120.0, 30.0], [200.0, 10.0]])
    shorter = front[:2]  # is compared only where it has designs
    assert_allclose(search.savings([front, front * [0.9, 1.0], shorter]), [0.0, 0.1, 0.0], atol=1e-12)


def test_the_search_is_timed_on_one_core_on_all_and_with_a_gpu():
    assert search.machines(8, has_gpu=True) == [(1, "cpu"), (8, "cpu"), (8, "gpu")]
    assert search.machines(1, has_gpu=False) == [(1, "cpu")]


@pytest.mark.slow
def test_the_command_times_whole_searches(command, write_study, monkeypatch):
    monkeypatch.setattr("metaheur.cli.bench._LARGE_PLANT", write_study(tiny()))
    monkeypatch.setattr("metaheur.machine.usable_cores", lambda: 2)
    status, out, _ = command("bench", "--search", "--device", "cpu")
    one, two = (line.replace(",", "").split() for line in out.splitlines() if " none " in line)

    assert status == 0 and (one[0], two[0]) == ("1", "2")
    assert float(one[2]) > 0 and float(two[2]) > 0
    assert one[4] == two[4] and float(two[5]) == 0  # a fixed amount of work gives one front
