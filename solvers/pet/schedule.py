"""The inner iteration schedule: how far PET balances between two searches.

It is judged from how the gap has been falling, as is the forcing term of an inexact Newton method.
"""

import math

from . import tuning


class Schedule:
    def __init__(self, gap: float, pair_count: int) -> None:
        self._gap, self._pair_count = gap, max(pair_count, 1)
        self._rate, self._has_been_slow = 0.0, False
        self._errors: list[float] = []
        self.has_crept = False
        """Whether sweeps have made slow progress for some iterations in a row."""
        self.setbacks = 0
        """Recent iterations that made poor progress."""
        self.error = math.inf
        """The worst measure of the last iterate, taken as 1 at most."""
        self.ideal = 0.0
        """What a gap of 1 comes to, in PCE times time."""
        self.min_gain = 0.0
        """The next search need not even trace a path that gains less: it would be omitted."""

    def expect(self, excess: float) -> None:
        """Before the first search: about the gap that it will find, in PCE times time."""
        self.min_gain = tuning.OMITTED_SHARE * tuning.MIN_GOAL_SHARE * excess / self._pair_count

    def note(self, error: float, ideal: float) -> None:
        self._errors = [*self._errors[-tuning.CREEP_ITERATIONS :], error]
        if len(self._errors) > tuning.CREEP_ITERATIONS:
            self.has_crept |= not error < tuning.CREEP_RATE * self._errors[0]
        error = min(error, 1.0)
        self._rate, self.error, self.ideal = error / self.error, error, ideal
        change = 1 if self._rate > tuning.POOR_RATE and error < 1 else -1
        self.setbacks = min(max(self.setbacks + change, 0), tuning.MAX_SETBACKS)
        self._has_been_slow |= self._rate > tuning.SLOW_RATE
        self.min_gain = 0.2 * self.omitted_gain / self._pair_count

    @property
    def is_slow(self) -> bool:
        """Whether the want of paths holds progress back, with more than an iteration to go."""
        return self._has_been_slow and tuning.SLOW_RATE * self.error > 0.5 * self._gap

    @property
    def goal(self) -> float:
        """The gap to reach on the stored paths. Before any search, a warm start aims at the end."""
        if not self._errors:
            return 0.3 * self._gap
        share = tuning.UNDERSHOOT * self._rate
        share = min(max(share, tuning.MIN_GOAL_SHARE), tuning.MAX_GOAL_SHARE)
        is_large = self._pair_count > tuning.MANY
        can_end = share * self.error < (tuning.LAST_REACH if is_large else 0.3) * self._gap
        return (0.3 * self._gap if can_end else share * self.error) / 4.0**self.setbacks

    @property
    def rounds(self) -> int:
        return tuning.MAX_ROUNDS << self.setbacks if self._errors else tuning.WARM_ROUNDS

    @property
    def omitted_gain(self) -> float:
        """Nothing where a small problem creeps: the gap may not show what a path is worth."""
        is_stuck = self.has_crept and self._pair_count <= tuning.MAX_NEWTON_CHOICES
        return 0.0 if is_stuck else tuning.OMITTED_SHARE * self.goal * self.ideal
