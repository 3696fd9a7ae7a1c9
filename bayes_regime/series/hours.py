"""The times of the week at which a market or a shop is open, and how they are learnt."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError

MONDAY = np.datetime64("1970-01-05")
DAY = 86_400_000_000  # all times here are microseconds on the local clock
WEEK = 7 * DAY


class OpenHours:
    """``slots`` are the open times since Monday midnight. Ordinals count them, week on week."""

    def __init__(self, slots: tuple[int, ...]) -> None:
        self.slots = np.array(slots, np.int64)
        self.times, self._time_of_slot = np.unique(self.slots % DAY, return_inverse=True)

    @cached_property
    def ever_closes(self) -> bool:
        return bool(np.ptp(np.diff(self.slots, prepend=self.slots[-1] - WEEK)))

    def ordinals(self, local: pd.DatetimeIndex) -> tuple[Array, Array]:
        """With whether each stamp is an open time at all."""
        week, within = np.divmod(_since_monday(local), WEEK)
        slot = np.searchsorted(self.slots, within) % len(self.slots)
        return week * len(self.slots) + slot, self.slots[slot] == within

    def stamps(self, ordinals: Array) -> pd.DatetimeIndex:
        week, slot = np.divmod(ordinals, len(self.slots))
        return pd.DatetimeIndex(MONDAY + (week * WEEK + self.slots[slot]).astype("m8[us]"))

    def days(self, ordinals: Array) -> Array:
        """A count of open days. A day starts after the longest closure, so it may span midnight."""
        opening = self.times[np.diff(self.times, prepend=self.times[-1] - DAY).argmax()]
        weekday = (self.slots - opening) // DAY
        starts = np.diff(weekday, prepend=weekday[-1] - 7) > 0
        week, slot = np.divmod(ordinals, len(self.slots))
        return week * starts.sum() + starts.cumsum()[slot]

    def time_of_day(self, ordinals: Array) -> Array:
        """Each row's place among `times`."""
        return self._time_of_slot[ordinals % len(self.slots)]

    def seasons(self, ordinals: Array, period: int) -> Array:
        if period == len(self.times):
            return self.time_of_day(ordinals)
        if period != len(self.slots) and period * np.diff(self.slots).min() in (DAY, WEEK):
            raise InputError(
                f"Closed hours are not counted, so this series has {len(self.times)} rows in a day "
                f"and {len(self.slots)} in a week. Its period is one of those, not {period}."
            )
        return ordinals % period

    def seldom(self, ordinals: Array) -> list[str]:
        """The times of day that these rows fill far less often than they do the others."""
        span = np.arange(ordinals[0], ordinals[-1] + 1)
        filled, offered = (
            np.bincount(self.time_of_day(rows), minlength=len(self.times))
            for rows in (ordinals, span)
        )
        expected = offered * np.median(filled / offered.clip(1))
        rare = self.times[filled < (0.75 * expected).clip(max=expected - 2 * np.sqrt(expected))]
        return [str(pd.Timestamp(time, unit="us").time()) for time in rare]


def closed_weekdays(local: pd.DatetimeIndex) -> Array:
    """Days of the week that never occur, though the series spans them."""
    days = np.unique(_since_monday(local) // DAY)
    span = np.arange(days[0], days[-1] + 1)
    closed = np.bincount(days % 7, minlength=7) == 0
    if len(span) <= 14:  # too short to learn from: a weekend, or nothing
        return np.arange(7) >= (5 if closed[5:].all() and (span % 7 >= 5).any() else 7)
    offered = int((~closed[span % 7]).sum())
    weekend = closed[5:].all() and not closed[:5].any()
    return closed & (weekend or _beyond_chance(len(days), offered, len(span) // 7, 7))


def learn_slots(local: pd.DatetimeIndex, step: int | None) -> tuple[int, ...] | None:
    """The open times of these stamps, or None if the hours that they skip may be mere gaps.

    ``step`` is their even spacing, if they have one.
    """
    day, time = np.divmod(_since_monday(local), DAY)
    days, (times, place) = np.unique(day), np.unique(time, return_inverse=True)
    if len(days) < 3 or len(times) < 2 or len(days) * len(times) > 20 * len(local):
        return None
    hits = np.zeros((7, len(times)), int)
    np.add.at(hits, (day % 7, place), 1)
    chances = np.bincount(days % 7, minlength=7)[:, None] + np.zeros_like(hits)
    chances[days[0] % 7, : place[0]] -= 1  # the first and last days may be partial
    chances[days[-1] % 7, place[-1] + 1 :] -= 1

    closed = closed_weekdays(local)
    nights = step is None or len(times) * step < DAY
    if nights and not hits[5:].any():
        closed[5:] = True
    # Some weekdays may keep shorter hours.
    idle = (hits == 0) & (chances >= 3)
    idle &= _beyond_chance(len(local), chances[~idle].sum(), chances, hits.size)
    is_open = ~closed[:, None] & ~idle
    if step is None:  # nothing but their return, day after day, vouches for uneven times
        if (2 * hits.sum(axis=0) <= np.maximum((chances * is_open).sum(axis=0), 2)).any():
            return None
    elif is_open.sum() * step >= WEEK:
        return None
    elif nights:
        shut = min(DAY / step - len(times), 2)  # gaps come in runs, so more tell little more
        offered, repeats = chances[is_open].sum(), shut * (len(days) - 1)
        offered += len(days) * (shut < 2)  # if a lone time is empty by chance, those are gaps too
        if not _beyond_chance(len(local), offered, repeats, (DAY / step) ** shut):
            return None
    return tuple((np.arange(7)[:, None] * DAY + times)[is_open].tolist())


def _beyond_chance(filled: int, offered: int, repeats: Array | float, places: float) -> Array:
    """Whether gaps as common as these would seldom empty one of ``places`` ``repeats`` times."""
    rate = (max(offered - filled, 0) + 0.5) / (offered + 1)
    return np.asarray(places * rate**repeats < 0.01)


def _since_monday(local: pd.DatetimeIndex) -> Array:
    return (local.as_unit("us").to_numpy() - MONDAY).astype(np.int64)
