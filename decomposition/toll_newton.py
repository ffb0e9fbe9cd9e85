"""Newton's method for tolls that answer to each other.

The search of `TollControl` learns about each toll on its own, which takes few rounds. Where two
caps share most of their traffic, one's residual may even rise with its own price, and that search
circles. Then the Jacobian is measured by finite differences, at a round for each toll.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pricetime.formulation.support.arrays import Bools, Floats

_PATIENCE, _NEW_HEIGHT = 6, 1.2
"""Newton's method takes over after so many rounds in which the least residual has not halved, and
no toll has been so many times its highest."""
_PROBE = 0.2
"""A finite difference lowers a toll by the worth of this share of the largest residual."""
_STEP_SHARES = 0.9, 0.45, 0.2, 0.05
"""Tried in turn. A whole step would end where the limits cease to bind, and residuals to tell."""


class Round(NamedTuple):
    """What a round found, by target."""

    toll: Floats
    residual: Floats
    """The time that the toll was short of."""
    binds: Bools

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.residual[self.binds]))


class TollNewton:
    """Watches a search, and starts from its best round whenever it has ceased to gain."""

    def __init__(self, vot: Floats) -> None:
        self._vot, self._highest = vot.copy(), np.zeros(len(vot))
        self._best: Round | None = None
        self._idle, self._size = 0, np.inf
        self._steps: Generator[Floats, Round, None] | None = None

    def tolls_after(self, now: Round, has_needless_toll: bool) -> Floats | None:
        """Those of the next round, or None to leave them to the search."""
        if self._steps:
            try:
                return self._steps.send(now)
            except StopIteration:
                self._steps, self._best, self._idle, self._size = None, None, 0, np.inf
                return None
        # A toll that is still being raised to new heights may have captives to deter.
        self._idle = 0 if (now.toll > _NEW_HEIGHT * self._highest).any() else self._idle + 1
        self._highest = np.maximum(self._highest, now.toll)
        if not has_needless_toll and (self._best is None or now.size < self._best.size):
            self._best = now
            if now.size < 0.5 * self._size:
                self._idle, self._size = 0, now.size
        if self._best is None or self._idle < _PATIENCE or self._best.binds.sum() < 2:
            return None
        self._steps = _newton_steps(self._best, self._vot)
        return next(self._steps)


def _newton_steps(base: Round, vot: Floats) -> Generator[Floats, Round, None]:
    """Yields tolls and is sent their rounds, for as long as the residual falls."""
    rows = base.binds
    while True:
        moves, changes = [], []
        for move in np.diag(-_PROBE * vot * np.abs(base.residual[rows]).max())[rows]:
            probe = yield base.toll + move
            moves.append(probe.toll - base.toll)
            changes.append((probe.residual - base.residual)[rows])
        step = np.linalg.lstsq(np.transpose(changes), -base.residual[rows])[0] @ np.array(moves)
        for share in _STEP_SHARES:
            trial = yield base.toll + share * step
            if np.array_equal(trial.binds, rows) and trial.size < (1 - share / 4) * base.size:
                break
        else:
            return
        base = trial
