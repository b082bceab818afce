"""Every seawater train of Koleva et al. (2016), priced by the paper's equations and by none of our code.

The slips are corrected, and the pay rate is fitted, as docs/models/trains.md says.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

HOURS, INTAKE_M3_H, LEAST_M3_H = 7200.0, 55_000.0, 5000.0
MOST_TSS, MOST_TDS = 1.0, 600.0  # mg/L
ANNUITY = 0.06 / (1 - 1.06**-30)
MODULES_USD_YEAR = 0.4 * 200 * 2001 + 0.04 * 800 * 2000


class Pass(NamedTuple):
    """Free settings are at their best, and the others at their cheapest.

    At most one of those others removes more solids. Its *effort* runs from 0 to 1 between its bounds.
    """

    recovery: float
    capital: float  # USD at 1 m3/h of feed
    running: float  # USD for a m3 of feed
    solids: float = 0.0  # removal
    salt: float = 0.0  # removal
    more_running: float = 0.0  # at full effort
    more_solids: float = 0.0  # at full effort
    upkeep: float = MODULES_USD_YEAR
    steps: int = 1


def pumping(mpa, efficiency):
    return 0.08 * mpa / (3.6 * efficiency)


def clarified(capital, running, **rest):
    """Coagulation at 1 mg/L and 5 minutes, and then a clarifier."""
    coagulation = pumping(0.1, 0.75 * 0.95) + DOSE + 5 * MINUTE
    return Pass(0.95, 1.143 * 121_701 + capital * 0.95**0.6, coagulation + running, upkeep=0, steps=2, **rest)


DOSE, MINUTE = 250e-6, 0.08 * 1.307e-3 * 10**2 / 60_000  # USD/m3 for a mg/L, and for a minute of mixing
FILTER, DESALTER = 1.087 * 45_601, 1.511 * 158_177
MF_PUMPING = pumping(0.1, 0.80 * 0.95)
RO = Pass(0.4, DESALTER * 0.4**0.6, pumping(5.0, 0.75 * 0.98))
PASSES = {
    "sedimentation": clarified(
        1.288 * 8334, 0.0, solids=0.22154 + 0.02516, more_running=29 * DOSE, more_solids=29 * 0.02516
    ),
    "flotation": clarified(
        1.087 * 4167,
        pumping(0.4, 0.75 * 0.95),
        solids=1.85886 - 0.00807 - 0.00083 * 10 + 0.00247 * 5 - 2.47 * 0.4,
        more_running=30 * MINUTE,
        more_solids=30 * 0.00247,
    ),
    "media": Pass(
        1.0,
        1.319 * 69_547,
        pumping(0.1, 0.80 * 0.93),
        0.0298 * 8 + 0.171 * 1.5 + 0.206 / 0.5 - 0.245,
        upkeep=0,
    ),
    "mf": Pass(1.0, FILTER, MF_PUMPING, 0.126 + 0.025 + 0.097, more_running=MF_PUMPING, more_solids=0.097),
    "uf": Pass(1.0, FILTER, pumping(0.1, 0.75 * 0.97), 0.959 - 0.151),
    "nf": Pass(
        0.8, DESALTER * 0.8**0.6, pumping(0.5, 0.80 * 0.95), salt=(5.73 + 0.71 * 6.2 - 0.002 * 300) ** 2 / 100
    ),
    "ro_salt": RO._replace(salt=0.890 + 0.034 * 5 - 0.003 * 5**2),
    "ro_boron": RO,
}


def cost_per_m3(passes, efforts):
    flow, yearly = INTAKE_M3_H, 0.0
    for each, effort in zip(passes, efforts, strict=True):
        yearly += HOURS * flow * (each.running + effort * each.more_running)
        yearly += ANNUITY * each.capital * flow**0.6 + each.upkeep
        flow *= each.recovery
    steps = sum(each.steps for each in passes)
    labour = 57.6 * HOURS * math.sqrt(6.29 + 31.7 * steps**2)
    return (yearly + labour) / (0.95 * HOURS * flow)


def solids_left(passes, efforts):
    pairs = zip(passes, efforts, strict=True)
    return math.prod(1 - each.solids - effort * each.more_solids for each, effort in pairs)


def corner_efforts(passes, tss):
    """Those that meet the limit on solids, with at most one between its bounds.

    The cheapest is among them, as the cost is linear in the efforts and the logarithm of the solids concave.
    """
    for corner in product(*([0, 1] if each.more_solids else [0] for each in passes)):
        excess = tss * solids_left(passes, corner) / MOST_TSS
        if excess <= 1:
            yield corner
            continue
        for place, each in enumerate(passes):
            needed = (1 - each.solids) * (1 - 1 / excess)
            if not corner[place] and needed <= each.more_solids:
                yield (*corner[:place], needed / each.more_solids, *corner[place + 1 :])


def least_cost(train, tss=30.0, tds=40_000.0):
    """In USD/m3 for these names of passes, and infinite if they cannot meet the limits.

    Up to 40 g/L, no train needs more than the least pressure to meet the limit on salt.
    """
    passes = [PASSES[name] for name in train]
    is_salty = tds * math.prod(1 - each.salt for each in passes) > MOST_TDS * (1 + 1e-9)
    is_scant = INTAKE_M3_H * math.prod(each.recovery for each in passes) < LEAST_M3_H
    if is_salty or is_scant or "ro_boron" not in train:
        return math.inf
    return min((cost_per_m3(passes, efforts) for efforts in corner_efforts(passes, tss)), default=math.inf)


@cache
def all_trains(max_steps, most_passes):
    clarifiers = [(name,) * count for name in list(PASSES)[:2] for count in range(1, min(most_passes, 2) + 1)]
    trains = [(), *clarifiers]
    for name in list(PASSES)[2:]:
        longer = (train + (name,) * count for train in trains for count in range(most_passes + 1))
        trains = [train for train in longer if sum(PASSES[each].steps for each in train) <= max_steps]
    return trains


def ranked(max_steps=10, most_passes=4, **feed):
    """The least cost of each train that can meet the limits, the cheapest first."""
    costs = ((least_cost(train, **feed), train) for train in all_trains(max_steps, most_passes))
    return {train: cost for cost, train in sorted(costs) if cost < math.inf}
