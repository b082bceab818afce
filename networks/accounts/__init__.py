"""What a population of networks costs, draws and emits, for the evaluator and the finisher alike."""

from networks.accounts.totals import Objectives, objectives

__all__ = ["Objectives", "objectives"]
