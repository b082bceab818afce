"""Which runs benchmarks/optima.py repeats, and how it compares two checkouts."""

import sys

import pytest

from benchmarks import optima


@pytest.fixture
def other(tmp_path):
    (tmp_path / "other" / "metaheur").mkdir(parents=True)
    (tmp_path / "other" / "metaheur" / "__init__.py").touch()
    (tmp_path / "other" / "metaheur" / "__main__.py").write_text("print('the other')")
    return tmp_path / "other"


@pytest.fixture
def benchmark(monkeypatch, tmp_path):
    """Returns the (checkout, mode) of each trial that was run. One here takes 2 s, and one elsewhere 5 s."""

    def call(*flags):
        ran = []

        def run(trial):
            ran.append((trial.checkout.folder, trial.mode))
            return {"value": trial.case.reference, "seconds": 2 if ran[-1][0] == optima.ROOT else 5}

        fixed = "--cases", "polley2000", "--seeds", 0, "--no-peer", "--results", tmp_path / "saved.jsonl"
        monkeypatch.setattr(optima.Trial, "run", run)
        monkeypatch.setattr(sys, "argv", ["optima.py", *map(str, (*fixed, *flags))])
        assert optima.main() == 0
        return ran

    return call


def test_a_saved_result_serves_only_its_own_mode(benchmark):
    for mode, flags in {"cold": (), "warm": ("--warm",), "first hit": ("--first-hit",)}.items():
        assert benchmark(*flags) == [(optima.ROOT, mode)]
        assert benchmark(*flags) == []


def test_another_checkout_is_compared_and_is_run_again_when_its_code_changes(benchmark, other, capsys):
    assert benchmark("--checkout", other) == [(optima.ROOT, "cold"), (other, "cold")]
    assert "2.50 times as fast" in capsys.readouterr().out
    assert benchmark("--checkout", other) == []
    (other / "metaheur" / "__main__.py").write_text("print('changed')")
    assert benchmark("--checkout", other) == [(other, "cold")]


def test_a_trial_runs_the_code_of_its_checkout(other):
    trial = optima.Trial(optima.read_cases()[0], optima.Checkout.at(other), "cold", 0, 1)
    assert optima.python(trial, "-m", "metaheur")[0] == "the other\n"
