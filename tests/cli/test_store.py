import os
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from networks.xla import store as _store
from networks.xla.store import Store


@pytest.fixture
def fetch():
    """Asks a store for a program, and says whether that had to be compiled."""

    def call(store, key):
        built = []

        def build(suffix):
            built.append(suffix)

            def add(x):
                return x + key

            add.__name__ += (
                suffix  # as the product does, or JAX's own cache may supply a program with no code
            )
            return jax.jit(add).lower(np.float32(1)).compile()

        assert store(key, tuple(jax.devices("cpu")[:1]), build)(np.float32(1)) == 1 + key
        return bool(built)

    return call


def test_programs_are_known_by_the_processor_and_not_by_the_machines_name(fetch, tmp_path, monkeypatch):
    monkeypatch.setattr(_store, "_CPU_INFO", info := tmp_path / "cpuinfo")
    info.write_text("model\t: 1\ncpu MHz\t: 2000\nflags\t: sse2 avx2\n")
    assert fetch(Store(tmp_path), 1)
    monkeypatch.setattr("platform.node", lambda: "another container")
    info.write_text("model\t: 1\ncpu MHz\t: 3000\nflags\t: sse2 avx2\n")
    assert not fetch(Store(tmp_path), 1)
    info.write_text("model\t: 1\ncpu MHz\t: 3000\nflags\t: sse2\n")
    assert fetch(Store(tmp_path), 1)


@pytest.mark.parametrize("is_ours", [False, True])
def test_past_its_limit_the_store_drops_what_was_used_longest_ago(fetch, tmp_path, is_ours):
    others = [tmp_path / "notes.txt", tmp_path / "jit_theirs-cache"]
    for path in others:
        path.write_text("kept")
        os.utime(path, (0, 0))
    fetch(Store(tmp_path), 1)
    (first,) = tmp_path.glob("metaheur-*")
    store = Store(tmp_path, int(2.5 * first.stat().st_size), is_ours=is_ours)
    fetch(store, 2)
    for path in tmp_path.glob("metaheur-*"):
        os.utime(path, (1, 1) if path == first else (2, 2))
    assert [fetch(store, key) for key in (1, 3, 1, 3, 2)] == [False, True, False, False, True]
    assert [path.exists() for path in others] == [True, not is_ours]


def test_of_two_that_lack_a_program_one_compiles_and_the_other_waits_for_it(fetch, tmp_path):
    with ThreadPoolExecutor(2) as threads:
        had_to_compile = list(threads.map(fetch, [Store(tmp_path), Store(tmp_path)], [1, 1]))
    assert sorted(had_to_compile) == [False, True]
    assert not list(tmp_path.glob("*.lock"))
