"""Paths without the links that all paths of their pair share.

That shared trunk cancels in every transfer, and is most of a path. Only elastic pairs keep theirs.
"""

from typing import NamedTuple

import numpy as np

from ..formulation.arrays import Floats, Ints, Records
from ..formulation.compiled import kernel
from ..formulation.model import Block, Model
from ..formulation.pairs import FIXED
from ..formulation.paths import PathSet


class Branches(NamedTuple):
    pairs: Records
    knots: Records
    first: Ints
    price: Floats
    flow: Floats
    """The path set's own array: moving flow here moves it there."""
    extra_time: Floats
    """By path: what its class alone spends on it."""
    begin: Ints
    end: Ints
    """A path's branch is links[begin:end]."""
    trunk_end: Ints
    """By pair; the trunk follows the branch of the pair's last path."""
    links: Ints


def split_branches(model: Model, paths: PathSet) -> Branches:
    count = len(paths.flow)
    has_extra_time = model.extra_time.any()
    branches = Branches(
        pairs=model.pairs,
        knots=model.knots,
        first=paths.first,
        price=paths.price,
        flow=paths.flow,
        extra_time=model.path_sums(paths, model.extra_time) if has_extra_time else np.zeros(count),
        begin=np.empty(count, np.int64),
        end=np.empty(count, np.int64),
        trunk_end=np.empty(len(model.pairs), np.int64),
        links=np.empty(len(paths.links), np.uint32),
    )
    links = model.network.link_count
    model.each_block(lambda block: _split(block, paths, branches, np.zeros(links, np.int64)))
    return branches


def movable_pairs(model: Model, paths: PathSet) -> Ints:
    """The pairs with a choice of path, or of how much to travel."""
    counts = np.diff(paths.first)
    if model.is_elastic:
        counts = counts * np.where(model.pairs["demand_kind"] == FIXED, 1, 2)
    return np.flatnonzero(counts > 1)


@kernel
def _split(block: Block, paths: PathSet, branches: Branches, run: Ints) -> None:
    """Each block packs its branches at the start of the room that its whole paths would take."""
    at = paths.start[paths.first[block.begin]]
    for pair in range(block.begin, block.end):
        first, stop = paths.first[pair], paths.first[pair + 1]
        is_elastic = branches.pairs[pair].demand_kind != FIXED
        if stop - first < (1 if is_elastic else 2):
            continue
        _mark_trunk(paths, first, stop, run)
        for path in range(first, stop):
            branches.begin[path] = at
            for place in range(paths.start[path], paths.start[path + 1]):
                link = np.uint32(paths.links[place])
                branches.links[at] = link
                at += run[link] != stop
            branches.end[path] = at
        if is_elastic:
            for place in range(paths.start[first], paths.start[first + 1]):
                if run[paths.links[place]] == stop:
                    branches.links[at] = paths.links[place]
                    at += 1
        branches.trunk_end[pair] = at


@kernel
def _mark_trunk(paths: PathSet, first: int, stop: int, run: Ints) -> None:
    """Set `run` to `stop` on the links that all paths from `first` to `stop` use."""
    for place in range(paths.start[first], paths.start[first + 1]):
        run[np.uint32(paths.links[place])] = first + 1
    for path in range(first + 1, stop):
        for place in range(paths.start[path], paths.start[path + 1]):
            link = np.uint32(paths.links[place])
            run[link] += run[link] == path
