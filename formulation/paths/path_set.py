"""Paths in flat arrays, with no Python object for a path or a pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pricetime.formulation.support.arrays import Bools, Floats, Ints, offsets, owners, ranges
from pricetime.formulation.support.compiled import kernel

PRICE_TOLERANCE = 1e-13
"""Prices that differ by less than this, relatively, differ by rounding alone and are one class."""


class PathSet(NamedTuple):
    """Paths sorted by pair and, within a pair, by price."""

    first: Ints
    """The paths of pair p are first[p] to first[p + 1]; int64."""
    start: Ints
    """The links of path k are links[start[k] : start[k + 1]], in order of travel; int64."""
    links: Ints
    """Of the type `Model.link_type`."""
    price: Floats
    flow: Floats
    """In vehicles."""

    @property
    def pair(self) -> Ints:
        """The pair of each path."""
        return owners(self.first)

    def links_of(self, path: int) -> Ints:
        return self.links[self.start[path] : self.start[path + 1]]

    def by_pair(self, values: Floats) -> Floats:
        """Add up a value of each path over the paths of each pair."""
        return np.bincount(self.pair, values, len(self.first) - 1).astype(np.float64)

    def opens_price_class(self) -> Bools:
        """By path: is it the first of its pair at its price?"""
        opens = np.ones(len(self.price), bool)
        _mark_class_starts(self, opens)
        return opens

    def take(self, chosen: Ints, pair: Ints | None = None, pair_count: int = 0) -> "PathSet":
        """The paths with these numbers, which must keep the order by pair and price.

        With `pair`, they become paths of those pairs, out of `pair_count`.
        """
        if pair is None:
            pair, pair_count = self.pair[chosen], len(self.first) - 1
        start = offsets(self.start[chosen + 1] - self.start[chosen])
        links = np.empty(start[-1], self.links.dtype)
        _gather(self, chosen, start, links)
        first = offsets(np.bincount(pair, minlength=pair_count))
        return PathSet(first, start, links, self.price[chosen], self.flow[chosen])

    def numbers_of(self, pairs: Ints) -> tuple[Ints, Ints]:
        """The numbers of some pairs' paths, end to end, and where each pair's start among them."""
        begin = self.first[pairs]
        counts = self.first[pairs + 1] - begin
        return ranges(begin, counts), offsets(counts)

    def of_pairs(self, pairs: Ints) -> tuple["PathSet", Ints]:
        """The paths of some pairs, which are numbered anew, and the paths' numbers here."""
        chosen, first = self.numbers_of(pairs)
        return self.take(chosen, owners(first), len(pairs)), chosen

    def between(self, begin: int, end: int) -> "PathSet":
        """The paths of a range of pairs, which are numbered anew. Their arrays are views."""
        first = self.first[begin : end + 1]
        own, start = slice(first[0], first[-1]), self.start[first[0] : first[-1] + 1]
        links = self.links[start[0] : start[-1]]
        return PathSet(first - first[0], start - start[0], links, self.price[own], self.flow[own])

    def among(self, pairs: Ints, pair_count: int) -> "PathSet":
        """Undo the numbering of `of_pairs`, for pairs in rising order."""
        counts = np.zeros(pair_count, np.int64)
        counts[pairs] = np.diff(self.first)
        return self._replace(first=offsets(counts))

    def sorted(self) -> "PathSet":
        """Restore the order by price, after prices have changed."""
        pair, order = self.pair, np.arange(len(self.price))
        falls = (self.price[1:] < self.price[:-1]) & (pair[1:] == pair[:-1])
        if not falls.any():
            return self._replace(flow=self.flow.copy())
        loose = self.numbers_of(np.unique(pair[1:][falls]))[0]
        order[loose] = loose[np.lexsort((self.price[loose], pair[loose]))]
        return self.take(order, pair, len(self.first) - 1)


class LinkCosts(NamedTuple):
    """What is added up along a path: a value by link, and penalties by turn if there are any."""

    by_link: Floats
    first_turn: Ints
    """With `rank`, as in `TurnIndex`."""
    rank: Ints
    penalty: Floats


def no_paths(pair_count: int, link_type: DTypeLike) -> PathSet:
    first, start = np.zeros(pair_count + 1, np.int64), np.zeros(1, np.int64)
    return PathSet(first, start, np.zeros(0, link_type), np.zeros(0), np.zeros(0))


def unpriced_paths(pair_count: int, pair: Ints, start: Ints, links: Ints, flow: Floats) -> PathSet:
    """Paths given in any order, with price 0; `Model.priced` completes them."""
    order = np.argsort(pair, kind="stable")
    counts = np.diff(start)[order]
    moved, steps = offsets(counts), ranges(start[order], counts)
    first = offsets(np.bincount(pair, minlength=pair_count))
    return PathSet(first, moved, links[steps], np.zeros(len(pair)), flow[order].astype(np.float64))


def concatenate(parts: Sequence[PathSet]) -> PathSet:
    """Join the path sets of consecutive ranges of pairs."""
    return PathSet(
        offsets(np.concatenate([np.diff(part.first) for part in parts])),
        offsets(np.concatenate([np.diff(part.start) for part in parts])),
        np.concatenate([part.links for part in parts]),
        np.concatenate([part.price for part in parts]),
        np.concatenate([part.flow for part in parts]),
    )


@kernel
def same_price(lower: float, higher: float) -> bool:
    """Whether two prices are of one price class, Leurent's monetary expense (ME) class."""
    return higher - lower <= PRICE_TOLERANCE * higher


@kernel
def _mark_class_starts(paths: PathSet, opens: Bools) -> None:
    for pair in range(len(paths.first) - 1):
        for path in range(paths.first[pair] + 1, paths.first[pair + 1]):
            opens[path] = not same_price(paths.price[path - 1], paths.price[path])


@kernel
def total_flow(flow: Floats, begin: int, end: int) -> float:
    total = 0.0
    for path in range(begin, end):
        total += flow[path]
    return total


@kernel
def path_cost(paths: PathSet, path: int, costs: LinkCosts) -> float:
    """The terms are added in the order of a search, so that the two agree to the last digit."""
    begin, end, total = paths.start[path], paths.start[path + 1], 0.0
    if len(costs.penalty) == 0 or begin == end:
        for link in paths.links[begin:end]:
            total += costs.by_link[link]
        return total
    total += costs.by_link[paths.links[begin]]
    for step in range(begin + 1, end):
        link = paths.links[step]
        turn = np.uint64(costs.first_turn[paths.links[step - 1]] + costs.rank[link])
        total += costs.by_link[link] + costs.penalty[turn]
    return float(total)


@kernel
def copy_links(source: Ints, begin: int, end: int, target: Ints, at: int) -> None:
    for step in range(end - begin):
        target[np.uint64(at + step)] = source[np.uint64(begin + step)]


@kernel
def _gather(paths: PathSet, chosen: Ints, start: Ints, links: Ints) -> None:
    for index, path in enumerate(chosen):
        copy_links(paths.links, paths.start[path], paths.start[path + 1], links, start[index])
