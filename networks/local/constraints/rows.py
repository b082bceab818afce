"""The form in which a block states its constraints."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from networks.local.point import Point
from networks.superstructure.layout import Index

STRICT = 100.0  # weight of the balances, which only round-off or a hopeless plant should break


class Slope(NamedTuple):
    """Entries of the Jacobian. Those that fall on one place add up.

    The columns and the values broadcast to the shape of the block's values, or to that with one more axis
    at the end, where a row has several entries. Naming the `rows` lifts that rule.
    """

    columns: Index  # from `Columns`
    values: ArrayLike
    rows: Index | None = None  # within the block


class Rows(NamedTuple):
    """low <= values <= high, in the block's own units. All broadcast to the shape of the values."""

    values: Array
    scale: ArrayLike  # the size of a whole violation
    slopes: Sequence[Slope]
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf
    # Of a violation, in the penalty. With 0 the rows cannot be broken, so some step must always meet them.
    weight: ArrayLike = 1.0
    # The rows set a concentration. While that is held it is an upper bound, so `low` is then dropped.
    sets_quality: bool = False


Block = Callable[[Point], Rows]  # hashable, as the compiled program depends on it
