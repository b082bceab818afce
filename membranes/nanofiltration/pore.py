"""Extended Nernst-Planck transport through a film and a charged pore, for one stretch of a feed channel.

A solute crosses a series of layers: the film, the pore's entrance, its cells and its exit. After each lies
a node: the wall, the points of the pore, and last the permeate. Once the nodes' potentials are known, each
solute's profile is explicit and proportional to its concentration. So Newton's method works on the
potentials alone, however many solutes there are, until every node is neutral.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from membranes.nanofiltration.stage import mean_decay
from membranes.safe import total

_MAX_STEP = 4.0  # of any unknown, in one Newton step
_LOG_RANGE = (-60.0, 30.0)  # of a ratio of concentrations; keeps a wild iterate finite in float32
_LEAST_RATIO = 1e-6  # a film too thick for one step would turn the bulk negative
_FACES = [1, -1]  # the layers at which activity coefficients jump


class Permeation(NamedTuple):
    passage: Array  # (solute, pop) permeate over bulk concentration
    wall: Array  # (solute, pop) wall over bulk concentration
    exposure: Array  # (solute, pop) mean bulk concentration over that at the stretch's inlet
    residual: Array  # (unknown, pop)


class Stretch(NamedTuple):
    """The unknowns are the jump in -ln(activity coefficient) of a monovalent ion at each face, then each
    node's potential over that of the bulk, in units of RT / F."""

    inlet: Array  # (solute, pop) mol/m3, neutral, with ions of both signs
    valence: Array  # (solute, 1)
    peclet: Array  # (layer, solute, pop) flux x thickness / diffusivity; 0 for a face
    drift: Array  # (layer, solute, pop) with no field: the convection, or ln(partition) across a face
    extent: Array  # (pop,) ln(flow in / flow out)
    fixed_charge: float  # mol/m3
    davies_constant: float  # for log10
    davies_limit: float  # mol/L of ionic strength
    linear_film: bool  # crossed in one upwind step, and not exactly

    def guess(self) -> Array:
        """(unknown, pop) for a pore in Donnan equilibrium with the inlet, were all ions monovalent."""
        cations, anions, _ = self._sums(self.inlet * jnp.exp(self.drift[1]))
        donnan = jnp.arcsinh(0.5 * self.fixed_charge * lax.rsqrt(cations) * lax.rsqrt(anions))
        return jnp.where(
            np.pad(self._is_pore, ((2, 0), (0, 0))), donnan + 0.5 * jnp.log(cations / anions), 0.0
        )

    def solve(self, start: Array, iterations: int) -> tuple[Array, Permeation]:
        """Only one last step is differentiated, which at a root gives the implicit gradient."""
        frozen = lax.stop_gradient(self)
        identity = jnp.broadcast_to(
            jnp.eye(len(start), dtype=start.dtype)[..., None], (len(start), *start.shape)
        )

        def improve(_: int, carried: tuple[Array, Array]) -> tuple[Array, Array]:
            residual, slope = jax.linearize(lambda unknowns: frozen.at(unknowns).residual, carried[0])
            inverse = _inverted(jax.vmap(slope, out_axes=1)(identity))
            return carried[0] - _newton_step(inverse, residual), inverse

        unknowns, inverse = lax.fori_loop(0, iterations, improve, (lax.stop_gradient(start), identity))
        unknowns -= _newton_step(inverse, self.at(unknowns).residual)
        return unknowns, self.at(unknowns)

    def at(self, unknowns: Array) -> Permeation:
        jumps, potentials = unknowns[:2], unknowns[2:]
        falls = -jnp.diff(potentials, axis=0, prepend=0.0)
        gains = total(np.eye(len(potentials), dtype=jumps.dtype)[_FACES, :, None] * jumps[:, None])

        def cross(downstream: Array, layer: tuple[Array, ...]) -> tuple[Array, Array]:
            peclet, drift, fall, gain = layer
            return _upstream(
                downstream, peclet, drift + self.valence * (fall + self.valence * gain)
            ), downstream

        # ln(concentration / that of the permeate), followed upstream because errors decay that way.
        layers = self.peclet, self.drift, falls, gains
        bulk, nodes = lax.scan(cross, jnp.zeros_like(self.inlet), layers, reverse=True)
        at_wall = jnp.exp(nodes[0].clip(*_LOG_RANGE))
        stepped = at_wall * (1.0 - self.drift[0] - self.valence * falls[0]) + self.peclet[0]
        bulk = jnp.where(self.linear_film, jnp.log(jnp.maximum(stepped, _LEAST_RATIO)), bulk)
        ratios = jnp.exp(jnp.clip(nodes - bulk, *_LOG_RANGE))
        exposure = mean_decay(ratios[-1] * self.extent) / mean_decay(self.extent)
        cations, anions, strength = self._sums(ratios * (self.inlet * exposure))
        fixed = jnp.where(self._is_pore, self.fixed_charge, 0.0)
        # As a logarithm, each imbalance is nearly linear in the potentials.
        imbalance = jnp.log(cations + jnp.maximum(fixed, 0.0)) - jnp.log(anions + jnp.maximum(-fixed, 0.0))
        activity = self._davies(strength)
        mismatch = jumps - jnp.stack([activity[face] - activity[face - 1] for face in _FACES])
        return Permeation(ratios[-1], ratios[0], exposure, jnp.concatenate([mismatch, imbalance]))

    @property
    def _is_pore(self) -> np.ndarray:
        return np.array([False, *[True] * (len(self.peclet) - 2), False])[:, None]

    def _sums(self, concentration: Array) -> tuple[Array, ...]:
        """Equivalents of cations and of anions, and the ionic strength in mol/L."""
        weights = jnp.maximum(self.valence, 0.0), jnp.maximum(-self.valence, 0.0), 5e-4 * self.valence**2
        return tuple(total(weight * concentration, concentration.ndim - 2) for weight in weights)

    def _davies(self, strength: Array) -> Array:
        """-ln(activity coefficient) of a monovalent ion (Davies, 1962)."""
        strength = jnp.clip(strength, 1e-12, self.davies_limit)
        root = jnp.sqrt(strength)
        return math.log(10.0) * self.davies_constant * (root / (1.0 + root) - 0.3 * strength)


@jax.custom_jvp
def _upstream(downstream: Array, peclet: Array, drift: Array) -> Array:
    """The log ratio before a layer, from that after it.

    Exact in a uniform field, so no concentration turns negative (Scharfetter and Gummel, 1969).
    """
    is_forward = drift > 0.0
    forward, backward = jnp.where(is_forward, drift, 0.0), jnp.where(is_forward, 0.0, -drift)
    carried = jnp.maximum(downstream - forward, _LOG_RANGE[0])
    shift = lax.stop_gradient(jnp.maximum(carried, 0.0))
    fed = peclet * mean_decay(forward + backward)
    return backward + shift + jnp.log(jnp.exp(carried - shift) + fed * jnp.exp(-shift))


@_upstream.defjvp
def _upstream_tangent(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """The function is elementwise, so three slopes worked out once serve every column of a Jacobian."""
    value, pull_back = jax.vjp(_upstream.fun, *primals)
    first, *rest = map(jnp.multiply, pull_back(jnp.ones_like(value)), tangents)
    return value, sum(rest, first)


def _inverted(matrix: Array) -> Array:
    """Of (row, column, pop), by Gauss and Jordan. Each node's charge falls with its own potential, so the
    diagonal serves for pivots."""
    index = jnp.arange(len(matrix))[:, None]

    def eliminate(k: int, matrix: Array) -> Array:
        pivot = matrix[k, k]
        row = jnp.where(index == k, 1.0, matrix[k]) / jnp.where(jnp.abs(pivot) > 1e-9, pivot, -1.0)
        rest = jnp.where(index == k, 0.0, matrix) - matrix[:, k, None] * row
        return jnp.where(index[..., None] == k, row, rest)

    return lax.fori_loop(0, len(matrix), eliminate, matrix)


def _newton_step(inverse: Array, residual: Array) -> Array:
    step = total(inverse * residual, 1)
    return step * lax.stop_gradient(_MAX_STEP / jnp.maximum(jnp.abs(step).max(0), _MAX_STEP))
