"""Who owns what, in a park of several firms, and so who pays for what."""

from collections.abc import Mapping
from typing import NamedTuple

Pipe = tuple[str, str]  # an outlet and an inlet


def saving_key(owner: str) -> str:
    """Of the rule on an owner's least saving."""
    return f"owners.{owner}.min_saving"


class Park(NamedTuple):
    """A freshwater or a discharge may serve all, and then has no entry. Every other node has an owner."""

    owners: tuple[str, ...]
    outlets: Mapping[str, str]  # their owners
    inlets: Mapping[str, str]
    prices: Mapping[Pipe, float]  # that the receiver pays the giver for a m3
    min_saving: Mapping[str, float] = {}  # by owner, as a share of its cost today
    cost_today: Mapping[str, float] = {}  # a year, of those owners. A baseline has none, and so no such limit

    def payer(self, pipe: Pipe) -> str:
        """Of a pipe, and of the tariffs at both its ends: the receiver, or else the giver."""
        return self.inlets.get(pipe[1]) or self.outlets.get(pipe[0]) or self.owners[0]

    def seller(self, pipe: Pipe) -> str | None:
        """`None` unless it runs from one owner to another."""
        giver = self.outlets.get(pipe[0])
        return giver if giver != self.payer(pipe) else None
