"""The networks that designs are measured against: today's, and the cheapest with no reuse.

Both are judged in the plant that `for_baselines` gives, which has no rule for new designs.
"""

from networks.baseline.current import METER_ERROR, balanced, each_alone, for_baselines, today
from networks.baseline.payback import appraised
from networks.baseline.plain import no_reuse, no_reuse_design

__all__ = [
    "METER_ERROR",
    "appraised",
    "balanced",
    "each_alone",
    "for_baselines",
    "no_reuse",
    "no_reuse_design",
    "today",
]
