import jax
import jax.numpy as jnp
import numpy as np

from metaheur.search.space import Space
from metaheur.study import load_study
from metaheur.study.shipped import examples_folder
from networks.local.columns import Columns
from networks.local.response import respond
from networks.xla.merging import merged


@jax.jit
def march(start):
    return jax.lax.fori_loop(0, 3, lambda _, value: 2 * value, start)


def test_only_what_is_the_same_is_merged():
    def work(x, y):
        return {"twice": march(x + 1) + march(x + 1), "other": march(y + 1), "shifted": march(x + 2)}

    def once(x, y):
        return merged(lambda: work(x, y))

    x, y = jnp.arange(3.0), jnp.ones(3)
    assert [operation.primitive.name for operation in jax.make_jaxpr(once)(x, y).eqns].count("jit") == 3
    np.testing.assert_equal(jax.device_get(once(x, y)), jax.device_get(work(x, y)))


def test_a_later_call_may_use_a_result_that_the_first_did_not():
    both = jax.jit(lambda x: (x + 1, x * 3))
    assert jax.jit(lambda x: merged(lambda: both(x)[0] + both(x)[1]))(2.0) == 9


def test_each_call_with_an_effect_is_kept():
    heard = []
    merged(lambda: [jax.debug.callback(heard.append, 1) for _ in range(2)])
    jax.effects_barrier()
    assert len(heard) == 2


def test_a_spiral_wound_stage_is_marched_along_once(float64):
    study = load_study(examples_folder() / "pulp_mill.toml")
    structure = Space(study.plant, study.search).structure
    feed = np.ones(structure.layout.n_units)
    traced = respond.trace(
        structure, feed, np.ones((len(feed), 2)), structure.low, Columns(structure.layout, 2, 0)
    )
    assert [operation.params.get("name") for operation in traced.jaxpr.eqns].count("_through_life") == 1
