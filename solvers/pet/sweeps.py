"""The order of a Gauss-Seidel sweep, and its division into lanes that run side by side."""

from collections.abc import Callable

import numpy as np

from pricetime.formulation.support.arrays import Floats, Ints
from pricetime.formulation.support.threads import run_each

from . import tuning
from .traffic import Traffic

Equalise = Callable[[Traffic, Ints, Floats], None]
"""Balances some pairs or segments in turn, and notes the excess of each."""


class Sweeper:
    """Its draws and its lanes depend on the problem alone, so results repeat with any threads."""

    def __init__(self, threads: int) -> None:
        self._threads, self._rng = threads, np.random.default_rng(0)

    def sweep(
        self, equalise: Equalise, traffic: Traffic, chosen: Ints, excess: Floats, max_lanes: int
    ) -> Floats:
        """Give each chosen one a turn. Returns the link flows."""
        return self._run(equalise, traffic, self._lanes(chosen, max_lanes), excess)

    def sweep_worst(
        self, equalise: Equalise, traffic: Traffic, chosen: Ints, excess: Floats
    ) -> Floats:
        """Give further turns to those that were most out of balance. Returns the link flows."""
        worst = np.flatnonzero(len(chosen) * excess > tuning.WORST_EXCESS * excess.sum())
        turns = max(tuning.REPEAT_SHARE * len(chosen), tuning.MIN_REPEAT_TURNS)
        repeats = min(tuning.MAX_REPEATS, int(turns / max(len(worst), 1)))
        lanes = [self._shuffled(each, repeats) for each in self._lanes(worst, tuning.COUPLED_LANES)]
        return self._run(equalise, traffic, lanes, excess)

    def _run(
        self, equalise: Equalise, traffic: Traffic, lanes: list[Ints], excess: Floats
    ) -> Floats:
        def run_lane(chosen: Ints) -> Floats:
            own = traffic.fork(len(lanes))
            equalise(own, chosen, excess)
            return own.flow

        return np.asarray(sum(run_each(run_lane, lanes, self._threads)) / len(lanes))

    def _lanes(self, numbers: Ints, max_lanes: int) -> list[Ints]:
        """Their count is a power of two, which shares out evenly among the usual cores."""
        count = max(len(numbers) // tuning.PAIRS_PER_LANE, 2) if len(numbers) > tuning.MANY else 1
        count = 1 << (min(count, max_lanes).bit_length() - 1)
        return np.array_split(self._shuffled(numbers, 1), count)

    def _shuffled(self, numbers: Ints, repeats: int) -> Ints:
        """In a fixed order, pairs that share a stretch of road pass an error round and round."""
        run = tuning.RUN_LENGTH if len(numbers) > tuning.MANY else 1
        starts = np.tile(np.arange(0, len(numbers), run), (repeats, 1))
        order = (self._rng.permuted(starts, axis=1)[..., None] + np.arange(run)).ravel()
        return np.asarray(numbers[order[order < len(numbers)]])
