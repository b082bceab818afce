"""A batch plant's schedule, as the finisher asks about it: one at a time, and many times over."""

from functools import lru_cache

import numpy as np

from networks.batch import schedule
from networks.batch.schedule import Passage
from networks.batch.timetable import Seconds, Timetable
from networks.plant import Vector
from networks.superstructure.layout import Layout


def starts(layout: Layout, settings: Vector) -> Seconds:
    """(batch, 1)"""
    return np.round(settings[layout.starts, None]).astype(np.int32)


def passage(layout: Layout, settings: Vector) -> Passage:
    """With no population axis. Do not write to it."""
    return _passage(layout.timetable, starts(layout, settings).tobytes())


@lru_cache(maxsize=16)
def _passage(timetable: Timetable, times: bytes) -> Passage:
    return Passage(
        *(part[..., 0] for part in schedule.passage(timetable, np.frombuffer(times, np.int32)[:, None]))
    )


def placed(layout: Layout, settings: Vector) -> Vector:
    """The settings, with starts that are as near to theirs as a schedule can be."""
    if not layout.timetable:
        return settings.copy()
    wishes = starts(layout, settings)
    found = schedule.place(layout.timetable, wishes, np.zeros(wishes.shape, dtype=bool))
    return np.r_[settings[: layout.starts.start], found[:, 0]]


def overrun(layout: Layout, settings: Vector) -> float:
    """0 if the schedule can be followed."""
    return float(schedule.overrun(layout.timetable, starts(layout, settings))[0]) if layout.timetable else 0.0
