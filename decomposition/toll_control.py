"""The search for the tolls that hold targets.

Flows answer to tolls in ways that are hard to invert: links in series share their traffic, and with
one VOT a flow can leap. So each round of `diagonalise` holds the targets by limits instead. A
limit's multiplier is the time that its toll is short of, and the marginal driver's VOT turns that
into money. The links are also made quicker by a subsidy, which the multiplier has to make up, so
that a toll that is a little too high shows as well. The residual, multiplier less subsidy, is then
nearly linear in the toll, and a secant method finds its root.

A limit with room says only that its toll is too high. That toll falls back until the limit binds.

Each round is measured with the tolls alone, without these limits and subsidies.
"""

from collections.abc import Callable

import numpy as np

from pricetime.formulation.model import Model
from pricetime.formulation.network.limits import Limits
from pricetime.formulation.problem import LinearConstraint, Problem
from pricetime.formulation.support.arrays import Bools, Floats
from pricetime.formulation.support.errors import InfeasibleError

from .gap import Evaluation
from .monitor import Monitor, Start
from .toll_newton import Round, TollNewton
from .toll_targets import Targets

_MAX_SUBSIDY = 0.9
"""As a share of a link's free-flow time, so that no time falls to zero."""
_MARGIN = 0.3
"""Where a subsidy is less than this share of the residual, a lower toll makes it up."""
_ANDERSON_MEMORY, _MAX_EXTRAPOLATION = 6, 5.0
"""Anderson's method recalls so many rounds, and steps at most so many times the plain step."""
_SLOW_CONTRACTION = 0.7
"""A marginal VOT is estimated anew when a round leaves more than this share of a residual."""
_MAX_CORRECTION = 8.0
"""A poor step is corrected by a factor of 2 at first, since the other tolls may be to blame. Each
further one doubles the factor, up to this."""
_BISECTIONS = 2
"""So many rounds on one side of the answer cast doubt on the far end of its bracket."""
_MAX_TOLL_IN_TRIP_TIMES = 1e6
"""A toll worth so many mean trips, at the mean of 1 / VOT, has deterred all whom tolls can."""
_SETTLED = 0.1
"""No run ends while a toll rises by this share of itself and the worth of a mean trip."""
_LIMIT_SLACK = 20.0
"""The limits lie above the targets by so many times a round's gap, which the round resolves.
Where a range of tolls gives exactly the target flow, the multiplier is then that of the least."""
_FINEST_GAP = 1e-14
"""Below this, a round's measures are rounding."""


class TollControl:
    """The search for the tolls of a problem's targets. Its arrays are by target."""

    def __init__(self, model: Model, start: Floats | None) -> None:
        """Without tolls to `start` from, they begin at their minimum."""
        problem, self._unit = _with_unit_weights(model.problem)
        self._model, self._targets = model, (targets := Targets(problem))
        self._tolls = targets.clipped(targets.minimum if start is None else start * self._unit)
        self._vot = np.full(len(targets), _mean_vot(model))
        """The marginal driver's, as network toll for a unit of time."""
        self._rounds: list[Round] = []
        self._bracket, self._correction = _Bracket(len(targets)), np.full(len(targets), 2.0)
        self._newton = TollNewton(self._vot)
        self._goal, self._subsidy = np.zeros((2, len(targets)))
        self._is_limited: Bools = np.zeros(len(targets), bool)
        self._first_ideal, self._dilution = 0.0, 1.0
        self._usual_toll: Floats = np.zeros(len(targets))
        """What a mean trip and the first round's wait are worth."""
        self.is_strict = False
        """Whether rounds must leave no trace of a multiplier on a limit that is only just slack."""
        self.is_settled = False
        """Whether the run may end. The measures cannot tell that a toll is the least, and what
        captives pay while one runs off can hide any error."""

    @property
    def tolls(self) -> Floats:
        """Those of the next round."""
        return self._tolls / self._unit

    def solve_round(
        self,
        solve: Callable[[Model, Start], Evaluation],
        convex: Model,
        start: Start,
        monitor: Monitor,
    ) -> tuple[Evaluation, Floats]:
        """A solution with the targets held by limits, and the tolls that it points to.

        It sets the stopping rule of the `monitor` that `solve` uses.
        """
        assert start.flow is not None
        own = np.zeros(len(convex.limits)) if start.multipliers is None else start.multipliers
        self._goal, slack = self._targets.flows(convex, start.flow), _LIMIT_SLACK * monitor.gap
        monitor.error_of = self._round_error
        monitor.gap = max(monitor.gap / self._dilution, min(monitor.gap, _FINEST_GAP))
        while True:
            held = self._limited_model(convex, start.flow, slack)
            multipliers = np.append(own, self._subsidy[self._is_limited])
            try:
                solution = solve(held, start._replace(multipliers=multipliers))
            except InfeasibleError as proof:
                self._concede_infeasible(proof)
            else:
                return solution, self._update(solution, slack) / self._unit

    def _round_error(self, state: Evaluation) -> float:
        """The worst measure, or a multiple of the relative slack of an added limit that charges.

        On a large network `complementarity` would hardly notice such slack.
        """
        rows, limits = slice(len(self._model.limits), None), state.model.limits
        slack = (1 - limits.usage(state.flow) / limits.bound)[rows]
        slack = slack[state.multipliers[rows] > 0] * (100.0 if self.is_strict else 0.1)
        return float(np.max(slack, initial=state.measures.worst))

    def _limited_model(self, convex: Model, flow: Floats, slack: float) -> Model:
        """The model with a limit and a subsidy for each target whose toll is below its maximum."""
        targets, rows = self._targets, self._targets.rows
        if (is_unreachable := (self._goal == 0) & (self._tolls < targets.maximum)).any():
            self._charge_maximum(is_unreachable, "it is slower than that even when empty")
        self._is_limited = (self._tolls < targets.maximum) & np.isfinite(self._goal)
        limits = tuple(
            LinearConstraint(name, each.links, each.weights, goal * (1 + slack))
            for name, each, goal, is_limited in zip(
                targets.titles, targets.constraints, self._goal, self._is_limited, strict=True
            )
            if is_limited
        )
        held = convex.at(flow, self.tolls)
        held.problem = held.problem.replace(constraints=held.problem.constraints + limits)
        held.limits = Limits.of(held.problem)
        self._subsidy = self._reducible_time() * self._is_limited
        weight = rows.surcharge(np.ones(len(rows)))[rows.link]
        np.minimum.at(
            self._subsidy, rows.row, _MAX_SUBSIDY * convex.network.free_time[rows.link] / weight
        )
        held.extra_time -= rows.surcharge(self._subsidy)
        return held

    def _update(self, solution: Evaluation, slack: float) -> Floats:
        """Choose the next round's tolls, and return the best estimate of those at equilibrium."""
        targets, toll = self._targets, self._tolls
        wait = np.zeros(len(targets))
        wait[self._is_limited] = solution.multipliers[len(self._model.limits) :]
        room = -targets.excess(solution.flow, self._goal)
        has_room = room > -slack / 2
        now = Round(toll, wait - self._subsidy, self._is_limited & ~has_room)
        self._note_scale(solution, wait)
        retreat = self._retreat(now, has_room, np.maximum(room, np.sqrt(slack)))
        is_needless = has_room & (toll > targets.minimum)
        is_lost = self._adapt_vots(now) | is_needless
        self._correction = np.minimum(self._correction * (1 + is_lost), _MAX_CORRECTION)
        self._rounds = [*self._rounds, now][-_ANDERSON_MEMORY:]

        margin = np.maximum(_MARGIN * np.abs(now.residual).max() - self._subsidy, 0.0)
        margin = np.minimum(margin, _MARGIN * np.abs(now.residual))
        margin *= now.binds & (self._subsidy < self._reducible_time())
        estimate = targets.clipped(toll + self._step(now.residual))
        step = np.where(has_room, -retreat, self._step(now.residual - margin))
        self._bracket.add(toll, now.binds & (now.residual > 0), has_room | (now.residual < 0))
        safe = np.where(is_lost, self._bracket.shortened(toll, step), step)
        self._vot *= np.divide(safe, step, out=np.ones(len(step)), where=now.binds & (step != 0))
        chosen = self._newton.tolls_after(now, bool(is_needless.any()))
        self._tolls = targets.clipped(toll + safe if chosen is None else chosen)
        is_rising = estimate - toll > _SETTLED * (toll + self._usual_toll)
        may_fall = has_room & (wait == 0) & (estimate > targets.minimum)
        self.is_settled = not (is_rising | may_fall).any()
        is_huge = np.isinf(targets.maximum) & (toll > _MAX_TOLL_IN_TRIP_TIMES * self._usual_toll)
        if (is_futile := is_huge & now.binds & (now.residual > 0)).any():
            self._charge_maximum(is_futile, "too many of its users pay the same whatever the toll")
        return estimate

    def _note_scale(self, solution: Evaluation, wait: Floats) -> None:
        """The first round tells what trips cost. What captives pay later dilutes the measures."""
        if not self._rounds:
            self._first_ideal = solution.ideal or 1.0
            trip_time = self._first_ideal / (solution.loading.trips.sum() or 1.0)
            self._usual_toll = self._vot * (trip_time / self._targets.least_weight + wait)
        self._dilution = max(solution.ideal / self._first_ideal, 1.0)

    def _retreat(self, now: Round, has_room: Bools, share: Floats) -> Floats:
        """How far a toll falls if its target has room: part of the way back if it has just risen,
        and otherwise by at least this `share`, and further each time."""
        above = now.toll - self._targets.minimum
        least = np.maximum(self._vot * -now.residual, share * above)
        if not self._rounds:
            return np.asarray(least)
        last = self._rounds[-1]
        rise = now.toll - last.toll
        self._vot = np.where(has_room & (rise > 0), self._vot / self._correction, self._vot)
        again = np.where(last.binds, 0.0, -self._correction * rise)
        return np.asarray(
            np.where(rise > 0, rise * (1 - 1 / self._correction), np.maximum(least, again))
        )

    def _adapt_vots(self, now: Round) -> Bools:
        """Take the secant's VOT where a long step has hardly shortened its residual; say where."""
        if not self._rounds:
            return np.zeros(len(now.toll), bool)
        last = self._rounds[-1]
        expected = (now.toll - last.toll) / self._vot
        is_poor = now.binds & last.binds & (np.abs(expected) > 0.3 * np.abs(expected).max())
        is_poor &= np.abs(now.residual) > np.maximum(
            _SLOW_CONTRACTION * np.abs(last.residual), 0.5 * np.abs(now.residual).max()
        )
        gained = (last.residual - now.residual)[is_poor] / expected[is_poor]
        most = self._correction[is_poor]
        self._vot[is_poor] /= np.clip(gained, 1 / most, most)
        return np.asarray(is_poor)

    def _step(self, residual: Floats) -> Floats:
        """The change of tolls that removes `residual`, by Anderson's (1965) acceleration.

        It recalls the rounds since the residual last grew or other limits bound, but no more steps
        than there are tolls to move: for one toll it is the secant method.
        """
        plain, binds, recalled = self._vot * residual, self._rounds[-1].binds, self._rounds[-1:]
        for each in self._rounds[-2::-1][: binds.sum()]:
            has_grown = np.linalg.norm(recalled[-1].residual) >= np.linalg.norm(each.residual)
            if has_grown or not np.array_equal(each.binds, binds):
                break
            recalled.append(each)
        moves = np.diff([each.toll for each in recalled], axis=0).T
        changes = np.diff([each.residual for each in recalled], axis=0).T
        weights = np.linalg.lstsq(changes[binds], residual[binds], rcond=1e-4)[0]
        step = np.where(binds, plain - (moves + self._vot[:, None] * changes) @ weights, plain)
        longest = _MAX_EXTRAPOLATION * np.abs(plain).max()
        return np.asarray(np.clip(step, -longest, longest))

    def _concede_infeasible(self, proof: InfeasibleError) -> None:
        """Charge the maximum where the added limits prove that no toll can hold the targets."""
        in_cut = np.array([title in proof.cut for title in self._targets.titles])
        if not (in_cut & self._is_limited).any():
            raise proof
        self._charge_maximum(in_cut, "too many trips have no other way", proof.shortfall)

    def _reducible_time(self) -> Floats:
        """The time that the toll above its minimum is worth."""
        return np.asarray((self._tolls - self._targets.minimum) / self._vot)

    def _charge_maximum(self, rows: Bools, reason: str, shortfall: float = 0.0) -> None:
        maximum = self._targets.maximum
        bounded = rows & np.isfinite(maximum) & (self._tolls < maximum)
        if (unbounded := rows & np.isinf(maximum)).any() and not bounded.any():
            raise self._targets.error(unbounded, reason, shortfall) from None
        self._tolls = np.where(bounded, maximum, self._tolls)


class _Bracket:
    """By target: the last toll that was too low, and the last that was too high."""

    def __init__(self, count: int) -> None:
        self._low, self._high = np.full(count, -np.inf), np.full(count, np.inf)
        self._side, self._repeats = np.zeros((2, count))

    def add(self, toll: Floats, is_low: Bools, is_high: Bools) -> None:
        """An end that this toll contradicts is forgotten: the other tolls have moved since."""
        self._low = np.select([is_low, is_high & (toll <= self._low)], [toll, -np.inf], self._low)
        self._high = np.select([is_high, is_low & (toll >= self._high)], [toll, np.inf], self._high)
        side = np.select([is_low, is_high], [-1.0, 1.0])
        self._side, self._repeats = side, np.where(side == self._side, self._repeats + 1, 0)

    def shortened(self, toll: Floats, step: Floats) -> Floats:
        """Bisect where a step would leave the bracket, but try again an end that never moves."""
        to_end = np.where(step > 0, self._high, self._low) - toll
        share = np.where(self._repeats < _BISECTIONS, 0.5, 1.0)
        return np.where((np.abs(step) >= np.abs(to_end)) & (to_end != 0), share * to_end, step)


def _with_unit_weights(problem: Problem) -> tuple[Problem, Floats]:
    """Caps whose largest weights are near 1, so that all residuals compare; and by target, the
    weight that has become 1. It is a power of 2, which leaves a bound on a toll exact."""
    units = [2.0 ** np.round(np.log2(each.weights.max())) for each in problem.caps]
    caps = tuple(
        cap.replace(weights=cap.weights / unit, limit=cap.limit / unit, maximum=cap.maximum * unit)
        for cap, unit in zip(problem.caps, units, strict=True)
    )
    return problem.replace(caps=caps), np.array([1.0] * len(problem.toll_targets) + units)


def _mean_vot(model: Model) -> float:
    """The network toll that is worth one unit of time, in the mean over the trips that mind it."""
    factor = np.array([each.toll_factor * each.toll_perception for each in model.problem.classes])
    pairs = model.pairs
    weight = factor[pairs["user_class"]] * pairs["mean_weight"]
    trips = pairs["trips"] * (weight > 0)
    return float(trips.sum() / (trips @ weight)) if trips.any() else 1.0
