"""Solution-diffusion along a feed channel, at a given recovery and mean flux.

The nodes sit at fixed shares of the permeate, so the flow at each is known beforehand, and the membrane
area between them follows from the flux. Flows are shares of the feed. Fluxes and the solutes'
permeabilities are multiples of the mean flux.

On a CPU, XLA stores the result of a division and repeats cheaper arithmetic wherever it is used. So
whatever is shared between solutes or nodes is written here to end in a division. Barriers split the longest
loops, which would not be vectorised whole.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from membranes.safe import total
from membranes.water.properties import MAX_OSMOLARITY_MOL_M3, osmotic_bar_per_mol_m3

_stored = lax.optimization_barrier
_TRACE = 1e-9  # mol/m3 or eq/m3; keeps the ratios of pure water finite


class Profile(NamedTuple):
    """The channel at one estimate of the flux along it."""

    passed: Array  # (solute, pop) share of the feed's load that reaches the permeate
    feed_bar: Array  # (pop,)
    drop_bar: Array  # (pop,)
    flux: Array  # (node, pop), a Newton step better than the estimate; negative where none can flow
    osmotic_bar: Array  # (node, pop) difference across the membrane
    # The slopes of the pressure and the flux in a factor on the osmotic pressure.
    osmotic_feed_bar: Array
    osmotic_flux: Array

    def with_osmotic_factor(self, factor: Array) -> "Profile":
        """To first order, for a brine whose osmotic pressure is (pop,) so many times that of NaCl."""
        return self._replace(
            feed_bar=self.feed_bar + (factor - 1.0) * self.osmotic_feed_bar,
            flux=self.flux + (factor - 1.0) * self.osmotic_flux,
            osmotic_bar=factor * self.osmotic_bar,
        )


class PressureVessel(NamedTuple):
    flow: Array  # (node, pop), from 1 at the inlet down to the reject
    film: Array  # (node, pop) mean flux over the mass transfer coefficient
    modulus: float  # a fixed wall over bulk concentration; 1 where there is a film
    friction_bar: Array  # (node, pop) pressure lost to each unit of (area x mean flux / feed flow)
    resistance_bar: Array  # (pop,) net pressure that drives the mean flux
    celsius: float
    plug_flow: bool  # otherwise each segment is stirred, and all at the state of its outlet

    def solve(self, osmolarity: Array, permeability: Array, steps: int) -> Profile:
        """Takes (solute, pop) arrays, the first in mol/m3.

        One lumped solute shapes the flux, at a cost that does not grow with the number of contaminants.
        The last of the Newton steps has them all, and gives the loads and the pressure.
        """
        held = osmolarity / (1.0 + permeability)
        lumped = total(held * permeability)[None] / (total(held) + _TRACE)
        all_solutes = _stored(total(osmolarity)[None])

        def improve(_: int, flux: Array) -> Array:
            # The floor keeps a step that overshoots from reversing the flow.
            better = _stored(jnp.maximum(self._step(flux, all_solutes, lumped).flux, 0.2 * flux))
            return better / ((1.0 - self.flow[-1]) / total(self._area(better)))

        flux = lax.fori_loop(1, steps, improve, jnp.ones_like(self.flow), unroll=steps == 2)
        return self._step(flux, osmolarity, permeability)

    def _step(self, flux: Array, osmolarity: Array, permeability: Array) -> Profile:
        area, b = self._area(flux), permeability[:, None]
        # Film and membrane together: (wall - permeate concentration) = the load still in the channel / lag.
        lag = self.flow / (self.modulus * enrichment(self.film * flux)) + b * (
            self.flow / (self.modulus * flux)
        )
        before, after = lag[:, :-1], lag[:, 1:]
        if self.plug_flow:
            half = 0.5 * area * b
            kept = jnp.maximum(before - half, 0.0) * after / ((after + half) * before)
        else:
            kept = after / (after + area * b)
        load = _running(jnp.multiply, kept, 1.0)
        difference = osmolarity[:, None] * load / lag
        excess, permeate = _stored(total(difference)), _stored(total(b * difference) / flux)
        wall = permeate + excess
        osmotic = _stored(self._osmotic_bar(wall) - self._osmotic_bar(permeate))
        drop = _stored(_running(jnp.add, _stored(area * self._mean(self.friction_bar)), 0.0))

        # Each node needs some feed pressure for its flux. Newton's step makes these equal, at the same area.
        growth = (permeate / flux + self.film * excess) / (wall + _TRACE)  # d ln(osmotic) / d flux
        slope = self.resistance_bar + osmotic * growth
        compliance, needed = 1.0 / slope, (self.resistance_bar * flux + osmotic + drop) / slope
        weight = area / self._mean(flux)
        yielding = total(weight * self._mean(compliance))
        feed_bar = total(weight * self._mean(needed)) / yielding
        better = flux + compliance * feed_bar - needed
        osmotic_feed_bar = total(weight * self._mean(osmotic * compliance)) / yielding
        osmotic_flux = compliance * (osmotic_feed_bar - osmotic)
        passed = jnp.maximum(1.0 - load[:, -1], 0.0)
        return Profile(passed, feed_bar, drop[-1], better, osmotic, osmotic_feed_bar, osmotic_flux)

    def _osmotic_bar(self, osmolarity: Array) -> Array:
        return osmolarity * osmotic_bar_per_mol_m3(
            jnp.minimum(osmolarity, MAX_OSMOLARITY_MOL_M3), self.celsius
        )

    def _area(self, flux: Array) -> Array:
        """Of each segment. They sum to the recovery."""
        return (self.flow[:-1] - self.flow[1:]) / self._mean(flux)

    def _mean(self, at_nodes: Array) -> Array:
        return 0.5 * (at_nodes[:-1] + at_nodes[1:]) if self.plug_flow else at_nodes[1:]


def enrichment(film: Array) -> Array:
    """exp(flux / k), to 0.02 % up to 0.5, which is past any sound design. Unlike exp, it cannot overflow."""
    return 1.0 + film * (1.0 + film * (1 / 2 + film * (1 / 6 + film * (1 / 24))))


def neutralise(passed: Array, charge_eq_m3: Array) -> Array:
    """Corrects (solute, pop) shares that pass, so that those of a neutral feed carry no current.

    The faster ions are held back and the slower drawn through, each share staying in [0, 1]. For one
    well-rejected salt the result is the harmonic mean of its ions' shares, as Nernst and Planck's law gives.
    """

    def response(current: Array) -> Array:
        return jnp.sign(charge_eq_m3) * passed * jnp.where(charge_eq_m3 * current > 0.0, 1.0, 1.0 - passed)

    current = total(charge_eq_m3 * passed)
    field = current / (total(charge_eq_m3 * response(current)) + _TRACE)
    return _stored(jnp.clip(passed - field * response(field), 0.0, 1.0))


def _running(combine: Callable[[Array, Array], Array], terms: Array, start: float) -> Array:
    """(..., segment, pop) terms accumulated to (..., node, pop). Masks fuse, where XLA's scans do not."""
    segments = terms.shape[-2]
    if segments > 8:
        first = jnp.full_like(terms[..., :1, :], start)
        return lax.associative_scan(combine, jnp.concatenate([first, terms], axis=-2), axis=terms.ndim - 2)
    node = np.arange(segments + 1)[:, None]
    return reduce(combine, (jnp.where(node > k, terms[..., k : k + 1, :], start) for k in range(segments)))
