"""How often finished designs meet their limits when the feeds vary, by Monte Carlo."""

from networks.stress.sampling import Compliance, stress
from networks.stress.trial import Breach

__all__ = ["Breach", "Compliance", "stress"]
