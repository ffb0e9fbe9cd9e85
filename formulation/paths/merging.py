"""Adding new paths to a path set while dropping idle ones."""

from itertools import pairwise

import numpy as np

from pricetime.formulation.model import Block, Model
from pricetime.formulation.support.arrays import Bools, Ints, offsets
from pricetime.formulation.support.compiled import kernel
from pricetime.formulation.support.threads import run_each

from .hashing import path_hashes
from .path_set import PathSet, copy_links

_Source = tuple[PathSet, Bools]
_WAVES, _HEADROOM = 24, 4


class LinkStore:
    """Room for the links of one growing path set, so that a merge needs no second copy of them.

    Each merge slides the links up or down the room, a wave of blocks at a time, just so far that
    no wave overwrites what is still to be read. So it destroys the set that the last merge gave.
    """

    def __init__(self) -> None:
        self._room: Ints = np.zeros(0, np.uint16)
        self._links: Ints = self._room
        self._offset = 0

    def place(self, old: Ints, source: Ints, target: Ints) -> tuple[Ints, list[range]]:
        """The merged links, and the waves of blocks in their order, given where blocks start."""
        edges = np.unique(np.linspace(0, len(source) - 1, _WAVES + 1).astype(int))
        waves, size = [range(*each) for each in pairwise(edges)], target[-1]
        source, target = self._offset + source[edges], target[edges]
        down, up = (source[:-1] - target[1:]).min(), (source[1:] - target[:-1]).max()
        if old is not self._links or (down < 0 and up + size > len(self._room)):
            self._room, self._offset = np.empty(_HEADROOM * size, old.dtype), 0
            waves = [range(edges[-1])]
        elif down >= 0:
            self._offset = 0
        else:
            self._offset, waves = up, waves[::-1]
        self._links = self._room[self._offset : self._offset + size]
        return self._links, waves


def merge(
    model: Model,
    old: PathSet,
    keep: Bools,
    new: PathSet,
    add: Bools | None = None,
    store: LinkStore | None = None,
) -> PathSet:
    """The `old` paths marked in `keep` and the `new` ones marked in `add`, by default all."""
    sources = (old, keep), (new, np.ones(len(new.flow), bool) if add is None else add)
    blocks, counts = model.blocks, np.empty(len(model.pairs), np.int64)
    link_start = offsets(np.array(model.each_block(lambda b: _count(b, sources, counts)), np.int64))
    first = offsets(counts)
    if store:
        source = old.start[old.first[[*(block.begin for block in blocks), -1]]]
        links, waves = store.place(old.links, source, link_start)
    else:
        links, waves = np.empty(link_start[-1], model.link_type), [range(len(blocks))]
    merged = PathSet(first, np.empty(first[-1] + 1, np.int64), links, *np.empty((2, first[-1])))
    merged.start[0] = 0
    for wave in waves:
        run_each(
            lambda at: _interleave(blocks[at], *sources, merged, link_start[at]),
            wave,
            model.threads,
        )
    return merged


def without_repeats(model: Model, paths: PathSet) -> PathSet:
    """Join the copies of each path, and their flows."""
    pair, key = paths.pair, path_hashes(model, paths)
    if model.has_penalties:  # the same links in another order may take another time
        key += model.path_times(paths, 0.0).view(np.uint64)
    order = np.lexsort((key, paths.price, pair))
    key, opens = key[order], paths.opens_price_class()
    opens[1:] |= key[1:] != key[:-1]
    flow = np.bincount(np.cumsum(opens) - 1, paths.flow[order]).astype(np.float64)
    return paths.take(order[opens])._replace(flow=flow)


@kernel
def _count(block: Block, sources: tuple[_Source, _Source], counts: Ints) -> int:
    """Count each pair's marked paths. Returns the number of their links."""
    counts[block.begin : block.end] = 0
    return _add_counts(block, *sources[0], counts) + _add_counts(block, *sources[1], counts)


@kernel
def _add_counts(block: Block, paths: PathSet, marks: Bools, counts: Ints) -> int:
    links = 0
    for pair in range(block.begin, block.end):
        for path in range(paths.first[pair], paths.first[pair + 1]):
            counts[pair] += marks[path]
            links += marks[path] * (paths.start[path + 1] - paths.start[path])
    return links


@kernel
def _interleave(block: Block, olds: _Source, news: _Source, merged: PathSet, at: int) -> None:
    (old, keep), (new, add) = olds, news
    for pair in range(block.begin, block.end):
        kept, added = old.first[pair], new.first[pair]
        for path in range(merged.first[pair], merged.first[pair + 1]):
            while kept < old.first[pair + 1] and not keep[kept]:
                kept += 1
            while added < new.first[pair + 1] and not add[added]:
                added += 1
            if kept < old.first[pair + 1] and (
                added == new.first[pair + 1] or old.price[kept] <= new.price[added]
            ):
                at = _copy_path(old, kept, merged, path, at)
                kept += 1
            else:
                at = _copy_path(new, added, merged, path, at)
                added += 1


@kernel
def _copy_path(source: PathSet, path: int, target: PathSet, index: int, at: int) -> int:
    begin, end = source.start[path], source.start[path + 1]
    copy_links(source.links, begin, end, target.links, at)
    target.price[index], target.flow[index] = source.price[path], source.flow[path]
    target.start[index + 1] = at + end - begin
    return int(at + end - begin)
