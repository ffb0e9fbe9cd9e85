"""Merges within one store give the paths of merges into fresh memory."""

import numpy as np
import pytest

from pricetime.formulation import model as model_module
from pricetime.formulation.model import Model
from pricetime.formulation.paths.merging import LinkStore, merge
from pricetime.formulation.paths.path_set import unpriced_paths
from pricetime.formulation.support.arrays import offsets
from support.problems import random_problem


def some_paths(model, rng, count):
    """Crowded among a few pairs, so that the links after them have far to move."""
    pair = rng.normal(rng.random(), rng.choice([0.02, 1.0]), count) % 1 * len(model.pairs)
    start = offsets(rng.integers(1, 9, count))
    links = rng.integers(model.network.link_count, size=start[-1])
    return model.priced(
        unpriced_paths(len(model.pairs), pair.astype(int), start, links, rng.random(count))
    )


@pytest.mark.parametrize("seed", range(6))
def test_merges_that_slide_the_links_lose_none(monkeypatch, seed):
    monkeypatch.setattr(model_module, "_MIN_BLOCK_WORK", 1)
    model, rng = Model(random_problem(seed, nodes=20), threads=2), np.random.default_rng(seed)
    store, rooms = LinkStore(), []
    stored = fresh = some_paths(model, rng, 300)

    for _ in range(40):
        new = some_paths(model, rng, rng.choice([0, 30, 300]))
        keep, add = (rng.random(len(of.flow)) < rng.choice([0.6, 0.95, 1]) for of in (fresh, new))
        fresh = merge(model, fresh, keep, new, add)
        stored = merge(model, stored, keep, new, add, store)
        rooms.append(stored.links.base)

        for ours, expected in zip(stored, fresh, strict=True):
            np.testing.assert_array_equal(ours, expected)
        assert (np.lexsort((fresh.price, fresh.pair)) == np.arange(len(fresh.flow))).all()
    assert len({id(room) for room in rooms}) <= 3
