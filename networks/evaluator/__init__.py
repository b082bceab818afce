"""Rates whole populations of networks in one compiled program.

genome       from genes to split shares, throughputs and the units' settings
balances     from those to flows and concentrations
accounts     from those to the objectives
evaluation   all three in order, and how far each limit is met
"""

from networks.evaluator.evaluation import FAILED, Evaluation, assess, chunk_size, evaluate

__all__ = ["FAILED", "Evaluation", "assess", "chunk_size", "evaluate"]
