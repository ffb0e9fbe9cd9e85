"""The augmented Lagrangian, for link limits and linear constraints (Leurent, section 3.2).

It is the method of multipliers (Hestenes, 1969; Larsson and Patriksson, 1994). A solver treats each
row of the limits as a time max(0, w + penalty (usage - bound)) on its links. Whenever the flows
have come near their equilibrium at those times, that time becomes the new multiplier w.
"""

import numpy as np

from pricetime.formulation.model import Model
from pricetime.formulation.support.arrays import Bools, Floats

from .feasibility import decide, refute
from .gap import Evaluation
from .monitor import Monitor
from .search.path_search import PathSearch

# The method's tuning constants. Each solver brings its own first penalty.
_SETTLED = 0.3
"""Usage has settled when a sweep moves it by less than this share of the largest error. Updates
that come sooner chase a moving target, and the multipliers oscillate."""
_SLOW_RATE = 0.6
"""A row's penalty doubles when an update leaves more than this share of its error: the penalty is
then softer than the traffic's own response."""
_SLOW_SETTLING, _MAX_WAIT = 6, 10
"""Penalties halve when settling takes so many sweeps, which shows that they are too stiff. No
update waits longer, since the gap may fall slowly for other reasons."""
_MAX_SOFTENING = 100.0
"""Only when usage does not settle at all do penalties fall below the first, by so much at most. The
first is too stiff where limits are small and so are their multipliers."""
_MAX_GROWTH_PER_SEARCH = 4.0
"""An error may only be the want of a path, which no penalty can mend."""
_MAX_GROWTH = 2.0**20
"""Beyond this, rounding in the flows shows in the tenth digit of the times."""
_EXACT_RATE, _EXACT_GROWTH = 0.1, 10.0
"""Under an exact solver a penalty grows so many times when an update leaves this share of an error.
Multipliers too may grow so many times, in one update and between two searches."""
_MAX_STIFFNESS = 1e4
"""Once its work is done, a penalty falls until twice the bound costs so many times the time on its
row's quickest link. Rounding in a stiffer one would show in that link's time."""
_STAGNANT_RATE = 0.5
"""A violation that keeps this share over an iteration is worth the few searches of a refutation."""
_STUCK_VIOLATION = 0.1
"""So is one of this size, which a single iteration removes where the limits can be met."""
_CHECKS_BEFORE_PROOF = 8
"""One that stagnates over so many iterations is worth the linear program that decides it."""


class AugmentedLagrangian:
    def __init__(
        self, model: Model, trip_time: float, stiffness: float, multipliers: Floats | None = None
    ) -> None:
        """At first, twice a row's bound costs `stiffness` times the typical `trip_time`."""
        self._limits = limits = model.limits
        self.multipliers = np.zeros(len(limits)) if multipliers is None else multipliers.copy()
        self._model, self._trip_time, self._searched = model, trip_time or 1.0, self.multipliers
        self._first_penalty = stiffness * self._trip_time / limits.bound
        self.penalty = self._first_penalty
        self._max_penalty = _MAX_GROWTH_PER_SEARCH * self.penalty
        self._error_at_update = self._error_last_seen = np.zeros(len(limits))
        self._waited = 0
        self._violations: list[float] = []
        self._is_feasible = False

    def prices(self, flow: Floats) -> Floats:
        """The time that each row charges at these flows: the best estimate of its multiplier."""
        over = self._limits.usage(flow) - self._limits.bound
        return np.maximum(self.multipliers + self.penalty * over, 0.0)

    def largest_error(self, flow: Floats) -> float:
        return float(np.abs(self._error(flow)).max(initial=0.0))

    def update_if_settled(self, flow: Floats, gap: float) -> bool:
        """For a quick solver, after each sweep: update once usage has answered the last update."""
        error, last_seen = self._error(flow), self._error_last_seen
        self._error_last_seen, self._waited = error, self._waited + 1
        size = np.abs(error).max(initial=0.0)
        if size <= gap:
            return False
        is_settled = np.abs(error - last_seen).max() <= _SETTLED * size
        if not is_settled and self._waited < _MAX_WAIT:
            return False
        self.multipliers = self.prices(flow)
        if self._waited >= _SLOW_SETTLING:
            floor = self._first_penalty / (1.0 if is_settled else _MAX_SOFTENING)
            self.penalty = np.clip(floor, self.penalty / 2, self.penalty)
        else:
            slow = error * self._error_at_update > _SLOW_RATE * self._error_at_update**2
            self._double_penalty(slow & (np.abs(error) > 0.1 * size))
        self._error_at_update, self._waited = error, 0
        return True

    def update_when_exact(self, flow: Floats, tolerance: float) -> None:
        """For Newton's method, after each round: update once a round has changed no error.

        Penalties are stiffened where errors fall slowly, and softened if they do not settle.
        """
        error, last_seen = self._error(flow), self._error_last_seen
        self._error_last_seen, self._waited = error, self._waited + 1
        if (np.abs(error - last_seen) <= _EXACT_RATE * np.maximum(np.abs(error), tolerance)).all():
            self.update_and_stiffen(flow, tolerance)
        elif self._waited >= _SLOW_SETTLING:
            self.penalty, self._waited = self.penalty / np.where(error, _EXACT_GROWTH, 1.0), 0

    def update_and_stiffen(self, flow: Floats, tolerance: float) -> None:
        """For flows that are exactly in balance, where only rounding makes a penalty too stiff."""
        limits, error = self._limits, np.abs(self._error(flow))
        self.multipliers = self.prices(flow)
        is_slow = error > np.maximum(_EXACT_RATE * np.abs(self._error_at_update), tolerance)
        time = self._model.link_time(flow)
        row_time, least_time = self.multipliers + limits.usage(time), self._least_time(time)
        longest = _EXACT_GROWTH * (self._trip_time + row_time) / np.maximum(error, tolerance)
        stiffer = np.minimum(_EXACT_GROWTH * self.penalty, longest / limits.bound)
        quiet = np.minimum(self.penalty, _MAX_STIFFNESS * least_time / limits.bound)
        softer = np.maximum(quiet, self.penalty / _EXACT_GROWTH * (error > tolerance))
        # A penalty that is far too stiff holds a row just at its bound, with no multiplier.
        is_tight = (self.multipliers > 0) | (limits.usage(flow) > (1 - tolerance) * limits.bound)
        is_tight &= least_time > 0
        self.penalty = np.select([is_slow, is_tight], [stiffer, softer], self.penalty)
        self._error_at_update, self._waited = error, 0

    def _least_time(self, time: Floats) -> Floats:
        """By row: its multiplier, and the time on the quickest of its links that take any."""
        limits, least = self._limits, np.full(len(self._limits), np.nan)
        np.fmin.at(least, limits.row, limits.weight * np.where(time > 0, time, np.nan)[limits.link])
        return np.asarray(self.multipliers + np.nan_to_num(least))

    @property
    def has_outgrown_search(self) -> bool:
        """Whether a multiplier has grown so much that the last search's paths are out of date."""
        return bool((self.multipliers > _EXACT_GROWTH * (self._trip_time + self._searched)).any())

    def follow(self, state: Evaluation, path_search: PathSearch, monitor: Monitor) -> bool:
        """For a slow solver, after each iteration: update now and then, and say so.

        Its flows are too rough to tell a slow row, so the penalties stay as they were scaled.
        """
        self._waited += 1
        error = self.largest_error(state.flow)
        unsettled = np.fmax(state.measures.relative_gap, state.measures.demand_residual)
        if error == 0 or self._waited < (3 if unsettled < _SETTLED * error else 2 * _MAX_WAIT):
            return False
        self.check_feasible(state, path_search, monitor)
        self.multipliers, self._waited = self.prices(state.flow), 0
        return True

    def check_feasible(self, state: Evaluation, path_search: PathSearch, monitor: Monitor) -> None:
        """After a search: raise `InfeasibleError` if a violation is proved to be unavoidable."""
        self._searched = np.maximum(state.multipliers, self.multipliers)
        self._max_penalty = np.minimum(
            _MAX_GROWTH_PER_SEARCH * self.penalty, _MAX_GROWTH * self._first_penalty
        )
        violation = state.measures.limit_violation
        self._violations.append(violation)
        if self._is_feasible or violation <= monitor.gap or len(self._violations) < 2:
            return
        is_stuck = violation > _STUCK_VIOLATION
        if violation > _STAGNANT_RATE * self._violations[-2] or is_stuck:
            over = self._limits.usage(state.flow) - self._limits.bound
            refute(state.model, path_search, np.maximum(self.penalty * over, 0.0))
        recent = self._violations[-_CHECKS_BEFORE_PROOF:]
        if len(recent) == _CHECKS_BEFORE_PROOF and min(recent) > max(
            _STAGNANT_RATE * max(recent), monitor.gap
        ):
            decide(state.model, path_search, monitor)
            self._is_feasible = True

    def _error(self, flow: Floats) -> Floats:
        """By row: the relative distance from the bound, or from a multiplier of 0 if nearer."""
        return (self.prices(flow) - self.multipliers) / (self.penalty * self._limits.bound)

    def _double_penalty(self, rows: Bools) -> None:
        self.penalty = np.where(rows, np.minimum(2 * self.penalty, self._max_penalty), self.penalty)
