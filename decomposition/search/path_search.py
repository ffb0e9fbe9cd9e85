"""The search for each pair's efficient paths and its least mean generalised time S.

This is column generation's pricing problem, solved for all VOTs at once (Leurent, section 2.1).
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from pricetime.formulation.model import Model
from pricetime.formulation.pairs import LOGNORMAL
from pricetime.formulation.paths.path_set import (
    PathSet,
    no_paths,
)
from pricetime.formulation.support.arrays import Floats, Records, offsets
from pricetime.formulation.support.errors import InputError
from pricetime.formulation.support.threads import outcomes, run_each
from pricetime.formulation.vot.distributions import varies_by_pair
from pricetime.formulation.vot.weights import weight_terms

from .frontiers import LACKS_PATHS, Found, GainThreshold, Query, put_in_order, search_origins
from .graph import search_graphs
from .sharing import Member, Task, shared_searches
from .tree import new_tree

EXACT = 1e-17
"""A tolerance below rounding."""
ROUGH = 1.0
"""A tolerance at which a search looks at one typical VOT alone."""
_FIRST_LABELS, _FIRST_PATHS, _MAX_LABELS = 16, 8, 30_000_000
"""The most labels take 1.3 GB."""
_MIN_PAIRS = 500
"""Few pairs get the room of so many, since each lack of it costs a search."""


@dataclass(frozen=True, eq=False)
class Frontier:
    """The efficient frontier of every pair."""

    least_time: Floats
    """By pair: S, the mean over the VOT of the least time + price / VOT."""
    paths: PathSet
    """Efficient paths; `flow` is the share of its pair's trips for which each is the best."""
    gain: Floats
    """By path: a bound on what it saves on the known ones, in PCE times time."""
    slack: Floats
    """By known path: about the least time by which it misses being efficient."""


ANY_GAIN = GainThreshold()
NO_PATHS = GainThreshold(share=math.inf)


class PathSearch:
    """Searches the whole network, origins in parallel.

    One serves a model and all that its `at` and `part` give.
    """

    def __init__(self, model: Model) -> None:
        self._graphs = search_graphs(model)
        by_class = np.split(model.pairs, model.class_start[1:-1])
        self._vots = [
            pairs if varies_by_pair(each.vot) else pairs[:1]
            for each, pairs in zip(model.problem.classes, by_class, strict=True)
        ]
        self._labels, self._paths = _FIRST_LABELS, _FIRST_PATHS
        """The room of a search, by vertex and by pair. Each doubles whenever it runs out."""

    def search(
        self,
        model: Model,
        link_time: Floats,
        known: PathSet | None = None,
        threshold: GainThreshold = ANY_GAIN,
        *,
        tolerance: float = EXACT,
        priced: bool = True,
    ) -> Frontier:
        """Find the efficient paths at times by link, or by class and link, with no negative cycle.

        S is right to the relative `tolerance`: the far tails of the VOT that cannot change it by
        more keep the last path found. Unless `priced`, prices and turn penalties are ignored.
        """
        count = len(model.pairs)
        known = known or no_paths(count, model.link_type)
        least_time, slack = np.empty(count), np.empty(len(known.flow))
        counts = np.empty((2, count), np.int64)
        query = Query(model.pairs, model.knots, known, threshold, least_time, slack, *counts)
        times, classes = model.link_costs(link_time, penalised=priced), []
        for number in np.flatnonzero(np.diff(model.class_start)).tolist():
            graph = self._graphs[number].costed(model, times[number].by_link, priced=priced)
            weights = _weight_range(self._vots[number], model.knots, tolerance)
            classes.append(Member(number, graph, times[number], *weights))
        tasks = shared_searches(model, classes, is_rough=tolerance >= ROUGH)
        most_known = np.diff(known.first).max(initial=0)
        # This thread makes the copies, so that their memory can serve its later arrays.
        searched = outcomes(partial(self._run, query, most_known), tasks, model.threads)
        parts = [room.first(count) for room, count in searched]

        first, link_start = offsets(query.path_count), offsets(query.link_count)
        found = Found.room(first[-1], link_start[-1], model.link_type)
        run_each(
            lambda at: put_in_order(tasks[at].origins, parts[at], first, link_start, found),
            range(len(tasks)),
            model.threads,
        )
        paths = PathSet(first, found.start, found.links, found.price, found.share)
        return Frontier(least_time, paths, found.gain, slack)

    def _run(self, query: Query, most_known: int, task: Task) -> tuple[Found, int]:
        """The room in which a task has written its paths, and their count."""
        pair_count = max((task.origins["end"] - task.origins["begin"]).sum(), _MIN_PAIRS)
        while True:
            labels, capacity, vertices = self._labels, self._paths, len(task.graph.leaving) - 1
            room = capacity * pair_count
            found = Found.room(room, 16 * room, query.known.links.dtype)
            tree = new_tree(task.graph, min(labels * vertices, _MAX_LABELS))
            count = search_origins(task, tree, query, found, np.empty(most_known))
            if count >= 0:
                return found, count
            if count == LACKS_PATHS:
                self._paths = 2 * capacity
            elif len(tree.labels) < _MAX_LABELS:
                self._labels = 2 * labels
            else:
                raise InputError(
                    f"The efficient paths from one origin need more than {_MAX_LABELS:,} labels. "
                    "Give the toll systems fewer stations, or the classes a narrower VOT."
                )
            del tree, found


def _weight_range(pairs: Records, knots: Records, tolerance: float) -> tuple[float, float]:
    """Weights that leave out `tolerance` of the trips at one end and of F(1) at the other."""
    if tolerance >= ROUGH:
        return (float(pairs["mean_weight"].mean()),) * 2
    lognormal = pairs["vot_kind"] == LOGNORMAL
    tail = np.where(lognormal, tolerance, 0.0)
    least = weight_terms(pairs, knots, 1 - tail, tail)[1]
    most = weight_terms(pairs, knots, tail, 1 - tail)[1]
    most[lognormal] *= np.exp(pairs["vot_spread"][lognormal] ** 2)
    return float(least.min()), float(most.max())
