"""Population algorithms: three that run whole generations on the device, and pymoo's own behind one face."""

from metaheur.algorithms.de import DeviceDE
from metaheur.algorithms.devices import PopulationTooLargeError
from metaheur.algorithms.explorer import Explorer
from metaheur.algorithms.niches import DeviceNiches, Elites
from metaheur.algorithms.nsga2 import DeviceNSGA2
from metaheur.algorithms.variation.operators import NetworkCrossover, NetworkMutation, NetworkSampling
from metaheur.algorithms.wrapped import stock

__all__ = [
    "DeviceDE",
    "DeviceNSGA2",
    "DeviceNiches",
    "Elites",
    "Explorer",
    "NetworkCrossover",
    "NetworkMutation",
    "NetworkSampling",
    "PopulationTooLargeError",
    "stock",
]
