"""Simulated annealing on the pipes of a network (Kirkpatrick, Gelatt and Vecchi, 1983), on cores or a GPU.

population   many chains: their generations, and the selection among them
generation   one generation of one chain
moves        one move, from a `walk`, its `streams` and its `limits`
renewal      the units, prices and limits, as the JAX models have just linearised them
wiring       lays a plant out as `arrays`
"""

from metaheur.search.chains.arrays import Cooling
from metaheur.search.chains.population import Annealer, End
from metaheur.search.chains.wiring import Start

__all__ = ["Annealer", "Cooling", "End", "Start"]
