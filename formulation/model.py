"""A problem laid out in arrays for the solvers."""

import copy
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .network.delay import delay_terms, pack_delays
from .network.dependence import cap_charges, class_times, cross_terms, tolls_at, with_held_tolls
from .network.limits import Limits
from .network.turns import NO_TURNS, index_turns
from .pairs import FIXED, pack_pairs
from .paths.path_set import LinkCosts, PathSet, path_cost
from .problem import Problem
from .rules.facilities import Facility
from .rules.tariff import Tariff
from .support.arrays import Floats, Ints, Records
from .support.compiled import kernel
from .support.threads import run_each

Outcome = TypeVar("Outcome")

_MAX_BLOCKS = 48
"""Of one class: enough to keep 16 cores evenly busy."""
_MIN_BLOCK_WORK = 40_000
"""Origins times links: about a millisecond of searching, which repays handing it to a thread."""


class Block(NamedTuple):
    """A range of pairs that holds whole origins of one class: the unit of parallel work."""

    user_class: int
    begin: int
    end: int

    def paths(self, paths: PathSet) -> slice:
        return slice(paths.first[self.begin], paths.first[self.end])

    def start(self, paths: PathSet) -> Ints:
        """Where the links of its paths start, and where the last ends."""
        return paths.start[paths.first[self.begin] : paths.first[self.end] + 1]


class Model:
    """One instance of the convex program of Leurent's theorem T4, in flat arrays.

    Whatever depends on flows other than through a link's own delay function (see `dependence`) is
    held at one set of flows. `at` gives the model held at other flows. With `coupled`, the link
    interactions, which must have a potential, are not held: they stay in `coupling`, and
    `link_time` and `time_potential` count them.

    Pairs are numbered through all classes. These arrays are by class and link:

    - `extra_time`: what the class spends on top of the link's time.
    - `link_tolls`: the money that a vehicle pays, apart from toll systems.
    - `price`: the perceived part of that, plus running costs.

    A path's time and price are not always sums of those: ask `path_times` and `priced`.
    """

    def __init__(self, problem: Problem, threads: int = 1, *, coupled: bool = False) -> None:
        self.problem, self.network, self.threads = problem, problem.network, threads
        self.pairs, self.knots = pack_pairs(problem)
        # Paths are most of the memory, and two bytes number the links of nearly any network.
        self.link_type = np.uint16 if self.network.link_count <= 2**16 else np.uint32
        self.pce = np.array([each.pce for each in problem.classes], np.float64)
        self.is_elastic = bool((self.pairs["demand_kind"] != FIXED).any())
        self.limits = Limits.of(problem)
        self.coupling = problem.interactions if coupled else None
        self.turns = index_turns(self.network) if problem.has_rules else NO_TURNS
        self.turn_penalty = np.array(
            [self.turns.penalties(self.network, each.turns) for each in problem.classes]
        )
        """By class and turn; infinite on a banned one."""
        self.has_penalties = bool(self.turn_penalty[np.isfinite(self.turn_penalty)].any())
        self._split()
        self._hold(self.network.preload)

    def at(self, flow: Floats, tolls: Floats | None = None) -> Self:
        """The model held at other flows and, if given, with other `held_tolls`."""
        held = copy.copy(self)
        if tolls is not None:
            held.problem = with_held_tolls(self.problem, tolls)
            held.network = held.problem.network
        held._hold(flow)
        return held

    def part(self, pairs: Ints) -> Self:
        """The model with some of its pairs alone, given in rising order."""
        part = copy.copy(self)
        part.pairs = self.pairs.take(pairs)
        part._split()
        return part

    def _hold(self, flow: Floats) -> None:
        problem = self.problem
        self.delays = pack_delays(self.network, problem.units_per_hour)
        held = None if self.coupling else problem.interactions
        self.delays["cross_flow"], self.cross_time = cross_terms(held, flow)
        toll = tolls_at(problem, flow)
        self.toll = toll + cap_charges(problem)
        self.tariffs = [Tariff(problem, each, toll) for each in problem.classes]
        self.link_tolls = np.array([tariff.on_links for tariff in self.tariffs])
        self.extra_time, running_cost = class_times(problem, self.link_time(flow))
        perception = np.array([each.toll_perception for each in problem.classes])
        self.price = perception[:, None] * self.link_tolls + running_cost

    def link_time(self, flow: Floats) -> Floats:
        """Without multipliers, and without what one class alone spends."""
        cross_flow, cross_time = cross_terms(self.coupling, flow)
        return delay_terms(self.delays, flow + cross_flow)[1] + cross_time + self.cross_time

    def delays_at(self, flow: Floats) -> tuple[Records, Floats]:
        """The delay functions, and the time added to each, with `coupling` held at these flows."""
        if self.coupling is None:
            return self.delays, self.cross_time
        delays = self.delays.copy()
        delays["cross_flow"], cross_time = cross_terms(self.coupling, flow)
        return delays, cross_time

    def time_potential(self, flow: Floats) -> float:
        """J_t, whose gradient is `link_time`. Two links that share a delay share its integral."""
        cross_flow, cross_time = cross_terms(self.coupling, flow)
        sharing = 1 + cross_terms(self.coupling, np.ones(len(flow)))[0]
        integral = delay_terms(self.delays, flow + cross_flow)[0] / sharing
        return float((integral + flow * (cross_time / 2 + self.cross_time)).sum())

    def each_block(self, job: Callable[[Block], Outcome]) -> list[Outcome]:
        return run_each(job, self.blocks, self.threads)

    def link_costs(self, by_link: Floats | float, *, penalised: bool) -> list[LinkCosts]:
        """By class: a value by link, or by class and link, with the turn penalties or without."""
        by_class = np.array(np.broadcast_to(by_link, self.price.shape), np.float64, order="C")
        count = None if penalised and self.has_penalties else 0
        return [
            LinkCosts(own, self.turns.first, self.turns.rank, penalty[:count])
            for own, penalty in zip(by_class, self.turn_penalty, strict=True)
        ]

    def path_sums(
        self, paths: PathSet, by_link: Floats | float, *, penalised: bool = False
    ) -> Floats:
        """Add up a value along each path; it is given by link, or by class and link."""
        costs, sums = self.link_costs(by_link, penalised=penalised), np.empty(len(paths.flow))
        self.each_block(lambda block: _sum_paths(block, paths, costs[block.user_class], sums))
        return sums

    def path_times(self, paths: PathSet, link_time: Floats | float) -> Floats:
        """Each path's time T at these link times, with its class's own times and turn penalties."""
        return self.path_sums(paths, link_time + self.extra_time, penalised=True)

    def path_tolls(self, paths: PathSet, facility: Facility | None = None) -> Floats:
        """The money that a vehicle pays on each path, in all or to one facility."""
        on_links = np.array([tariff.link_tolls(facility) for tariff in self.tariffs])
        return self.path_sums(paths, on_links) + self._system_charges(paths, facility)

    def path_prices(self, paths: PathSet) -> Floats:
        """Each path's price P, which weighs on the choice: perceived tolls and running costs."""
        price = self.path_sums(paths, self.price)
        if self.problem.toll_systems:
            perception = np.array([each.toll_perception for each in self.problem.classes])
            paths_by_class = np.diff(paths.first[self.class_start])
            price += np.repeat(perception, paths_by_class) * self._system_charges(paths, None)
        return price

    def priced(self, paths: PathSet) -> PathSet:
        """The same legal paths at this model's prices, and in their order."""
        paths = paths._replace(links=paths.links.astype(self.link_type, copy=False))
        return paths._replace(price=self.path_prices(paths)).sorted()

    def _system_charges(self, paths: PathSet, facility: Facility | None) -> Floats:
        def charges(block: Block) -> Floats:
            return self.tariffs[block.user_class].charges(block.start(paths), paths.links, facility)

        return np.concatenate([np.zeros(0), *self.each_block(charges)])

    def block_edges(self, zone: Ints) -> list[int]:
        """Where to cut a sorted list of origin zones into units of parallel work, end included."""
        starts = np.flatnonzero(np.diff(zone, prepend=-1))
        work = len(starts) * self.network.link_count
        count = min(_MAX_BLOCKS, len(starts), 1 + work // _MIN_BLOCK_WORK)
        return [*starts[np.arange(count) * len(starts) // max(count, 1)].tolist(), len(zone)]

    def _split(self) -> None:
        """The blocks do not depend on the thread count, and so neither do sums over them."""
        user_class, zone = self.pairs["user_class"].copy(), self.pairs["origin"].copy()
        self.class_start = np.searchsorted(user_class, np.arange(len(self.pce) + 1, dtype=np.int32))
        opens = np.ones(len(zone) + 1, bool)
        opens[1:-1] = (zone[1:] != zone[:-1]) | (user_class[1:] != user_class[:-1])
        self.origin_start = np.flatnonzero(opens)
        """Where the pairs of each class and origin start."""
        self.blocks: list[Block] = []
        for number, (first, stop) in enumerate(
            pairwise(self.origin_start.searchsorted(self.class_start))
        ):
            starts = self.origin_start[first : stop + 1]
            edges = starts[self.block_edges(zone[starts[:-1]])].tolist()
            self.blocks += [Block(number, begin, end) for begin, end in pairwise(edges)]


@kernel
def _sum_paths(block: Block, paths: PathSet, costs: LinkCosts, sums: Floats) -> None:
    for path in range(paths.first[block.begin], paths.first[block.end]):
        sums[path] = path_cost(paths, path, costs)
