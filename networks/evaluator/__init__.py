"""Rates whole populations of networks in one compiled program.

genome       from genes to split shares, throughputs and the units' settings
balances     from those to flows and concentrations
evaluation   both in order, then the accounts, and how far each limit is met
"""

from networks.evaluator.evaluation import FAILED, Evaluation, assess, chunk_size, evaluate

__all__ = ["FAILED", "Evaluation", "assess", "chunk_size", "evaluate"]
