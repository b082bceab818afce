"""MAP-Elites over sets of units and prices of water."""

from metaheur.algorithms.niches.algorithm import DeviceNiches, Elites

__all__ = ["DeviceNiches", "Elites"]
