import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from metaheur.analysis.bench.timing import mill, plain
from metaheur.cli import main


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
    ],
)
def test_bad_options_are_refused(options, message, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["bench", *options])
    assert stop.value.code == 2
    assert message in capsys.readouterr().err
