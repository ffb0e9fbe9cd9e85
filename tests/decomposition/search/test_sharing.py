"""Classes that share a search find what each finds alone."""

import numpy as np
import pytest

from pricetime.decomposition.search import path_search
from pricetime.decomposition.search.path_search import EXACT, PathSearch
from pricetime.formulation.model import Model
from pricetime.formulation.problem import Problem
from pricetime.formulation.vot.distributions import Constant, LogNormal, Uniform
from support.problems import network, user_class

NODES = 7


def ring_with_chords(rng):
    ring, (tail, head) = np.arange(NODES), rng.integers(NODES, size=(2, 16))
    time, toll, length = rng.uniform([1, -2, 1], [9, 3, 5], (NODES + 16, 3)).T
    ends = np.append(ring, tail), np.append(np.roll(ring, 1), head)
    return network(*ends, free_time=time, toll=toll.clip(0), length=length)


def own_trips(rng):
    pairs = {tuple(rng.choice(NODES, 2, replace=False)) for _ in range(rng.integers(1, 15))}
    return dict.fromkeys(pairs, 1.0)


def any_class(rng, name):
    vot, factor = rng.uniform(5, 90), rng.choice([1.0, 1.0, 0.3, 3.0])
    vots = Constant(vot), LogNormal(vot, rng.uniform(0.1, 1.2)), Uniform(vot, 3 * vot)
    return user_class(
        own_trips(rng),
        vots[rng.integers(3)],
        name,
        toll_factor=factor * (rng.random() < 0.8),
        price_per_length=0.12 * factor,
        time_factor=rng.choice([1.0, 1.0, 1.0, 1.2]),
        banned=np.arange(NODES + 16) == NODES + 1 if rng.random() < 0.2 else None,
    )


def frontier(links, classes, known=None, tolerance=EXACT):
    model = Model(Problem(network=links, classes=tuple(classes)))
    known = known and model.priced(known)
    time = links.free_time + model.extra_time
    return PathSearch(model).search(model, time, known, tolerance=tolerance)


@pytest.mark.parametrize("tolerance", [EXACT, 1e-2])
@pytest.mark.parametrize("seed", range(20))
def test_each_class_gets_the_frontier_of_its_own_search(seed, tolerance):
    rng = np.random.default_rng(seed)
    links = ring_with_chords(rng)
    classes = [any_class(rng, f"class {number}") for number in range(10)]

    shared = frontier(links, classes, tolerance=tolerance)

    alone = [frontier(links, [each], tolerance=tolerance) for each in classes]
    least_time = np.concatenate([each.least_time for each in alone])
    assert shared.least_time == pytest.approx(least_time, rel=1e-13)
    for name in "links", "price", "flow":
        expected = np.concatenate([getattr(each.paths, name) for each in alone])
        assert getattr(shared.paths, name) == pytest.approx(expected, rel=1e-12, abs=1e-13)
    assert not len(frontier(links, classes, shared.paths, tolerance).gain)


@pytest.mark.parametrize(
    ("vot", "others", "searches"),
    [
        (LogNormal(18.0, 0.6), [{}, {"toll_factor": 3.0, "price_per_length": 0.36}], 1),
        (LogNormal(18.0, 0.6), [{"toll_factor": 0.0}, {"time_factor": 1.1}], 3),
        (LogNormal(18.0, 0.6), [{"price_per_length": 0.12 + 1e-12}], 2),
        (Constant(18.0), [{}, {}], 1),
        (Constant(18.0), [{"vot": Constant(9.0)}], 2),
        (Constant(18.0), [{"vot": Constant(value)} for value in (6.0, 9.0, 30.0)], 1),
    ],
)
def test_which_classes_share(monkeypatch, vot, others, searches):
    rng, tasks, search = np.random.default_rng(0), [], path_search.search_origins
    monkeypatch.setattr(
        path_search, "search_origins", lambda task, *rest: tasks.append(task) or search(task, *rest)
    )
    classes = [
        user_class(own_trips(rng), **{"vot": vot, "name": str(at), "price_per_length": 0.12} | own)
        for at, own in enumerate([{}, *others])
    ]

    frontier(ring_with_chords(rng), classes)

    assert len(tasks) == searches
