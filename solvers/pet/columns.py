"""Which paths PET stores. Every one costs memory and time in each sweep, so each must earn it."""

import numpy as np

from pricetime.decomposition.search.path_search import Frontier
from pricetime.formulation.model import Model
from pricetime.formulation.paths.merging import LinkStore, merge
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.support.arrays import Bools

from . import tuning


def update_columns(
    model: Model,
    paths: PathSet,
    frontier: Frontier,
    error: float,
    omit: float,
    store: LinkStore | None = None,
) -> PathSet:
    """Drop most idle paths, and add the frontier's but for the least, which gain `omit` in all."""
    ranked = np.sort(frontier.gain)
    omitted = ranked[: np.searchsorted(np.cumsum(ranked), omit)]
    is_added = frontier.gain >= omitted.max(initial=0.0)
    new = frontier.paths._replace(flow=np.zeros(len(is_added)))
    return merge(model, paths, _worth_keeping(model, paths, frontier, error), new, is_added, store)


def _worth_keeping(model: Model, paths: PathSet, frontier: Frontier, error: float) -> Bools:
    """The loaded and the efficient paths, and the spare ones most likely to be wanted again.

    A search gives a pair one new path at a time, however many separate detours it would like.
    Nearly efficient paths of large pairs give that choice back, which saves many iterations.
    """
    keep = (paths.flow > 0) | (frontier.slack <= 0)
    idle = np.flatnonzero(~keep)
    spare = int(min(tuning.SPARE_PER_PAIR * len(model.pairs), tuning.MAX_SPARE))
    if spare < len(idle):
        pair = paths.pair[idle]
        promise = model.pairs["trips"][pair] / (
            frontier.slack[idle] + error * frontier.least_time[pair]
        )
        idle = idle[np.argpartition(-promise, spare)[:spare]]
    keep[idle] = True
    return keep
