"""The procedure of equalisation by transfer (PET), the workhorse for large networks.

Each iteration searches the network, which gives the gap and the paths worth adding, and then
balances the stored paths until that gains less than a new search would.
"""

from contextlib import nullcontext

import numpy as np

from pricetime.decomposition.diagonalisation import diagonalise
from pricetime.decomposition.gap import Evaluation, evaluate
from pricetime.decomposition.lagrangian import AugmentedLagrangian
from pricetime.decomposition.monitor import Monitor, Start
from pricetime.decomposition.search.frontiers import GainThreshold
from pricetime.decomposition.search.path_search import ROUGH, PathSearch
from pricetime.decomposition.start import first_paths, incremental_paths, scaled_to_demand
from pricetime.formulation.model import Model
from pricetime.formulation.paths.loading import routed_flow
from pricetime.formulation.paths.merging import LinkStore, merge
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.support.arrays import Floats, Ints
from pricetime.formulation.support.memory import recycling_memory

from . import tuning
from .balancer import Balancer
from .columns import update_columns
from .schedule import Schedule


def pet_equilibrium(model: Model, monitor: Monitor, start: Start) -> Evaluation:
    """PET on any problem, with diagonalisation for whatever it cannot take directly."""
    is_small = len(model.pairs) <= tuning.MAX_COUPLED_PAIRS
    return diagonalise(solve_pet, model, monitor, start, handles_coupling=is_small)


def solve_pet(model: Model, monitor: Monitor, start: Start, *, newton: bool = False) -> Evaluation:
    """PET on one convex program. With `newton`, it does not wait for the sweeps to creep."""
    with recycling_memory() if len(model.pairs) > tuning.RECYCLING_PAIRS else nullcontext():
        run = _Run(model, monitor, start)
        run.schedule.has_crept = newton or model.coupling is not None
        return run.finish()


class _Run:
    def __init__(self, model: Model, monitor: Monitor, start: Start) -> None:
        self.model, self.monitor, self.path_search = model, monitor, PathSearch(model)
        origins = len(model.origin_start) - 1
        self.is_large = origins * model.network.link_count > tuning.LARGE_NETWORK
        self.store = LinkStore() if self.is_large else None
        self.is_warm = start.paths is not None and len(model.pairs) > tuning.MANY
        self.schedule, self.rough_iterations = Schedule(monitor.gap, len(model.pairs)), 0
        self.paths, trip_time = self._first_paths(start)
        self.lagrangian = AugmentedLagrangian(model, trip_time, tuning.STIFFNESS, start.multipliers)
        self.balancer = Balancer(model, self.lagrangian, monitor, self.schedule)

    def _first_paths(self, start: Start) -> tuple[PathSet, float]:
        """Path flows for all pairs, and the mean time of a trip if there are limits to need it."""
        model, empty = self.model, self.model.network.preload
        if self.is_warm and start.paths and not len(model.limits):
            paths, is_missing = scaled_to_demand(model, start.paths)
            if not is_missing.any():
                return paths, 0.0
        if not (self.is_large and start.flow is None and start.paths is None):
            return first_paths(model, self.path_search, start)
        paths, trip_time = incremental_paths(model, self.path_search)
        flow = routed_flow(model, paths)
        spent, free = (float(flow @ model.link_time(each)) for each in (empty + flow, empty))
        self.rough_iterations = tuning.ROUGH_ITERATIONS if spent > tuning.CONGESTED * free else 0
        self.schedule.expect(tuning.FIRST_EXCESS * (spent - free))
        return paths, trip_time

    def finish(self) -> Evaluation:
        model, monitor, schedule = self.model, self.monitor, self.schedule
        multipliers = self._rebalance() if self.is_warm else self.lagrangian.multipliers
        while True:
            is_rough = self.rough_iterations > 0 and not monitor.must_stop
            self.rough_iterations -= 1
            wanted = GainThreshold(1e-2 * monitor.gap, schedule.min_gain)
            state = evaluate(
                model,
                self.path_search,
                self.paths,
                multipliers,
                tolerance=ROUGH if is_rough else monitor.tolerance,
                wanted=wanted,
            )
            if is_rough and state.measures.worst <= monitor.gap:
                self.rough_iterations = 0
                continue
            if not is_rough and (monitor.finished(state) or monitor.has_stalled(tuning.PATIENCE)):
                return state
            self.lagrangian.check_feasible(state, self.path_search, monitor)
            schedule.note(state.measures.worst, state.ideal)
            worst = self._worst_origins(state) if self.is_large and schedule.is_slow else None
            flow = state.flow
            self.paths = update_columns(
                model, self.paths, state.frontier, schedule.error, schedule.omitted_gain, self.store
            )
            del state  # or the old paths stay in memory beside the new
            flow = self.balancer.balance(model, self.paths, flow)
            if worst is not None and not monitor.must_stop:
                flow = self._focus(worst, flow, wanted)
            multipliers = self.lagrangian.prices(flow)

    def _rebalance(self) -> Floats:
        """Balance a warm start's paths before any search, which after a small change finds little
        to add. Returns the multipliers."""
        routed = routed_flow(self.model, self.paths)
        flow = self.model.network.preload + routed
        self.schedule.ideal = float(routed @ self.model.link_time(flow))
        return self.lagrangian.prices(self.balancer.balance(self.model, self.paths, flow))

    def _worst_origins(self, state: Evaluation) -> Ints:
        """The pairs of the origins that have most to gain from new paths."""
        start, frontier = self.model.origin_start, state.frontier
        gain = np.add.reduceat(frontier.paths.by_pair(frontier.gain), start[:-1])
        is_worst = gain >= np.sort(gain)[int((1 - tuning.FOCUS_SHARE) * len(gain))]
        return np.flatnonzero(np.repeat(is_worst, np.diff(start)))

    def _focus(self, pairs: Ints, flow: Floats, wanted: GainThreshold) -> Floats:
        """Iterate on some pairs alone. On a congested network a tenth of the origins hold most of
        the gap, and these searches cost little."""
        model, schedule = self.model, self.schedule
        part, (own, numbers) = model.part(pairs), self.paths.of_pairs(pairs)
        for _ in range(tuning.FOCUS_SEARCHES):
            time = model.link_time(flow) + model.limits.surcharge(self.lagrangian.prices(flow))
            frontier = self.path_search.search(
                part, time + model.extra_time, own, wanted, tolerance=tuning.FOCUS_TOLERANCE
            )
            own = update_columns(part, own, frontier, schedule.goal, 0.1 * schedule.omitted_gain)
            flow = self.balancer.balance(part, own, flow)
        others = np.ones(len(self.paths.flow), bool)
        others[numbers] = False
        own = own.among(pairs, len(model.pairs))
        self.paths = merge(model, self.paths, others, own, store=self.store)
        return flow
