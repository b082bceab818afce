"""Works out once what a traced function asks for several times.

A model's `split`, `added` and `size` each begin with the same march along its membranes. XLA merges repeated
arithmetic, but it would compile and run each copy of a loop.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var, jaxpr_as_fun

T = TypeVar("T")


def merged(work: Callable[[], T]) -> T:
    """The pytree of arrays that `work` returns."""
    traced, shapes = jax.make_jaxpr(work, return_shape=True)()
    stand_ins: dict[Var, Var] = {}  # for the results of the operations that are dropped
    kept: dict[Hashable, JaxprEqn] = {}

    def replaced(operands: list[Any]) -> list[Any]:
        return [each if isinstance(each, Literal) else stand_ins.get(each, each) for each in operands]

    for operation in traced.jaxpr.eqns:
        operation = operation.replace(invars=replaced(operation.invars))
        first = kept.setdefault(_identity(operation), operation)
        stand_ins.update(zip(operation.outvars, first.outvars, strict=True))
    program = traced.jaxpr.replace(eqns=list(kept.values()), outvars=replaced(traced.jaxpr.outvars))
    results = jaxpr_as_fun(ClosedJaxpr(program, traced.consts))()
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _identity(operation: JaxprEqn) -> Hashable:
    """Equal for operations that give the same results. One with an effect, such as printing, has no equal."""
    if operation.effects:
        return object()
    operands = tuple(
        (each.aval, np.asarray(each.val).tobytes()) if isinstance(each, Literal) else each
        for each in operation.invars
    )
    return operation.primitive, operands, frozenset(operation.params.items())
