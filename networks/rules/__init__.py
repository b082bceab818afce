"""The limits on a design as a whole, with a file for each. A plant holds their bounds, by their keys.

The evaluator, the finisher and the global solver each go through `RULES`. The checker has its own code.
"""

from collections.abc import Mapping, Sequence

from networks.rules import (
    max_investment,
    max_new,
    max_splits,
    max_steps,
    min_flow,
    min_saving,
    remixing,
    required_links,
    splitting,
)
from networks.rules.rule import Candidates, Mending, Relaxed, Rule

__all__ = ["RULES", "Candidates", "Mending", "Relaxed", "Rule", "caps", "stated", "with_capped"]

# In the order in which the finisher branches on them.
RULES = (
    max_investment.RULE,
    required_links.RULE,
    splitting.RULE,
    max_steps.RULE,
    max_new.RULE,
    max_splits.RULE,
    remixing.RULE,
    min_flow.RULE,
)
_BY_KEY = {rule.key: rule for rule in RULES}


def stated(bounds: Mapping[str, float]) -> list[tuple[Rule, float]]:
    return [(_BY_KEY.get(key) or min_saving.rule(key), bound) for key, bound in bounds.items()]


def caps(bounds: Mapping[str, float]) -> dict[str, float]:
    """By objective."""
    return {rule.capped: bound for rule, bound in stated(bounds) if rule.capped}


def with_capped(objectives: Sequence[str], bounds: Mapping[str, float]) -> tuple[str, ...]:
    """All that has to be worked out: these, and then any that a rule caps."""
    return tuple(dict.fromkeys([*objectives, *caps(bounds)]))
