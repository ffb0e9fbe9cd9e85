"""Each pair's paths as PET reads them: without the links that they all share.

That shared trunk cancels in every transfer, and is most of a path. Only elastic pairs need theirs.
"""

from typing import NamedTuple

import numpy as np

from pricetime.formulation.model import Block, Model
from pricetime.formulation.pairs import CONSTANT, FIXED
from pricetime.formulation.paths.loading import price_cost
from pricetime.formulation.paths.path_set import PathSet, same_price
from pricetime.formulation.support.arrays import Bools, Floats, Ints, Records, offsets
from pricetime.formulation.support.compiled import kernel
from pricetime.formulation.support.hashing import Hashes
from pricetime.formulation.vot.distributions import varies_by_pair

from .bundles import Bundles
from .traffic import Direction, Scratch, collect, mark

BRANCH = np.dtype(
    [
        ("begin", np.int64),  # the branch is links[begin:end]
        ("end", np.int64),
        ("own_time", np.float64),  # the whole path's turn penalties and class-specific time
        ("class_begin", np.int32),  # the paths of its price class
        ("class_end", np.int32),
    ]
)


class Branches(NamedTuple):
    """With one VOT for all trips, a price is just more time, and all paths form one class."""

    pairs: Records
    knots: Records
    first: Ints
    price: Floats
    flow: Floats
    """The bundles' own array: moving flow here moves it there."""
    paths: Records
    trunk_end: Ints
    """By pair; the trunk follows the branch of the pair's last path."""
    links: Ints
    hashes: Hashes
    """By path."""
    vot_varies: Bools
    """By class: whether its pairs differ in their VOT."""
    stiffness: Floats
    """By elastic pair: q dS/dq when it was last balanced, how much its own trips slow it."""


def split_branches(model: Model, paths: PathSet, bundles: Bundles) -> Branches:
    member, source = bundles.member, bundles.source
    room = offsets(np.diff(paths.start).take(source) + 1)
    branches = Branches(
        pairs=model.pairs.take(member),
        knots=model.knots,
        first=bundles.first,
        price=paths.price[source],
        flow=bundles.flow,
        paths=np.empty(len(source), BRANCH),
        trunk_end=np.empty(len(member), np.int64),
        links=np.empty(room[-1], model.link_type),
        hashes=bundles.hashes,
        vot_varies=np.array([varies_by_pair(each.vot) for each in model.problem.classes]),
        stiffness=np.zeros(len(member)),
    )
    has_own_times = model.has_penalties or model.extra_time.any()
    branches.paths["own_time"] = model.path_times(paths, 0.0)[source] if has_own_times else 0.0

    def split(block: Block) -> None:
        begin, end = np.searchsorted(member, [block.begin, block.end])
        at, run = room[bundles.first[begin]], np.zeros(model.network.link_count, np.int64)
        _split(paths, bundles, branches, (begin, end), at, run)

    model.each_block(split)
    return branches


@kernel
def path_difference(branches: Branches, scratch: Scratch, cheap: int, expensive: int) -> Direction:
    """The direction from the expensive path onto the cheap one."""
    onto, off, links = branches.paths[cheap], branches.paths[expensive], branches.links
    # Mostly they part once, and their common ends need no marks.
    shorter, head, tail = min(onto.end - onto.begin, off.end - off.begin), 0, 0
    while head < shorter and _is_same(links, onto.begin + head, off.begin + head):
        head += 1
    while head + tail < shorter and _is_same(links, onto.end - tail - 1, off.end - tail - 1):
        tail += 1
    mark(scratch, links, onto.begin + head, onto.end - tail, 1.0)
    mark(scratch, links, off.begin + head, off.end - tail, -1.0)
    size = collect(scratch, links, onto.begin + head, onto.end - tail, 0)
    size = collect(scratch, links, off.begin + head, off.end - tail, size)
    return Direction(scratch.links[:size], scratch.weight[:size])


@kernel
def _is_same(links: Ints, one: int, other: int) -> bool:
    return bool(links[np.uint64(one)] == links[np.uint64(other)])


@kernel
def mean_path(branches: Branches, scratch: Scratch, number: int, trips: float) -> Direction:
    """The direction in which an elastic pair's trips grow, split among its paths as they are."""
    first, stop, links = branches.first[number], branches.first[number + 1], branches.links
    for path in range(first, stop):
        branch = branches.paths[path]
        mark(scratch, links, branch.begin, branch.end, branches.flow[path] / trips)
    mark(scratch, links, branches.paths[stop - 1].end, branches.trunk_end[number], 1.0)
    size = collect(scratch, links, branches.paths[first].begin, branches.trunk_end[number], 0)
    return Direction(scratch.links[:size], scratch.weight[:size])


@kernel
def own_cost(branches: Branches, number: int) -> tuple[float, float]:
    """A pair's trips, and the part of their mean generalised time that is no link's."""
    first, stop, flow = branches.first[number], branches.first[number + 1], branches.flow
    pair = branches.pairs[number]
    trips, cost = price_cost(pair, branches.knots, branches.price, flow, first, stop)
    for path in range(first, stop):
        cost += flow[path] * branches.paths[path].own_time
    return trips, cost / trips


@kernel
def _split(
    paths: PathSet, bundles: Bundles, branches: Branches, span: tuple[int, int], at: int, run: Ints
) -> None:
    for number in range(span[0], span[1]):
        first, stop = paths.first[bundles.member[number]], paths.first[bundles.member[number] + 1]
        _mark_trunk(paths, first, stop, run)
        for path in range(first, stop):
            branch = branches.paths[branches.first[number] + path - first]
            branch.begin = at
            for link in paths.links[paths.start[path] : paths.start[path + 1]]:
                branches.links[np.uint64(at)] = link
                at += run[link] != stop
            branch.end = at
        if branches.pairs[number].demand_kind != FIXED:
            for link in paths.links[paths.start[first] : paths.start[first + 1]]:
                branches.links[np.uint64(at)] = link
                at += run[link] == stop
        branches.trunk_end[number] = at
        _mark_classes(branches, number)


@kernel
def _mark_trunk(paths: PathSet, first: int, stop: int, run: Ints) -> None:
    """Set `run` to `stop` on the links that each path from `first` to `stop` uses just once."""
    for link in paths.links[paths.start[first] : paths.start[first + 1]]:
        run[link] = first
    for path in range(first, stop):
        for link in paths.links[paths.start[path] : paths.start[path + 1]]:
            run[link] = path + 1 if run[link] == path else -1


@kernel
def _mark_classes(branches: Branches, number: int) -> None:
    begin, stop, price = branches.first[number], branches.first[number + 1], branches.price
    has_classes = branches.pairs[number].vot_kind != CONSTANT
    for end in range(begin + 1, stop + 1):
        if end == stop or (has_classes and not same_price(price[end - 1], price[end])):
            for path in range(begin, end):
                branches.paths[path].class_begin, branches.paths[path].class_end = begin, end
            begin = end
