"""PET on hard random problems, and on the public networks."""

import numpy as np
import pandas as pd
import pytest

import pricetime as pt
from pricetime.formulation import model
from pricetime.formulation.demand.functions import FixedDemand, PowerDemand
from pricetime.formulation.vot.distributions import Constant, LogNormal, Uniform
from pricetime.instances.examples.catalogue import example
from pricetime.solvers.pet import tuning
from pricetime.solvers.results.result import state_of
from support.awkward import AWKWARD
from support.checker import certify
from support.generator import CONVEX, small_problem
from support.problems import network, random_problem, two_links
from support.soak import judge


@pytest.mark.parametrize(("seed", "name"), list(enumerate(AWKWARD)))
def test_awkward_problems_reach_twelve_digits(seed, name):
    problem = AWKWARD[name](random_problem(seed), np.random.default_rng(seed))
    assert pt.solve(problem, "pet", gap=1e-12).gap <= 1e-12


def test_bundled_pairs_give_the_flows_of_separate_ones():
    """A VOT that differs by pair, however little, keeps every pair out of a bundle."""
    problem = random_problem(4, elastic=False, limits=False, nodes=14)
    cars, lorries = problem.classes
    apart = cars.replace(vot=LogNormal(18.0 + 1e-12 * np.arange(len(cars.origin)), 0.6))

    bundled = pt.solve(problem, "pet", gap=1e-13)
    separate = pt.solve(problem.replace(classes=(apart, lorries)), "pet", gap=1e-13)

    assert bundled.objective == pytest.approx(separate.objective, rel=1e-12)
    # Tied paths may differ in length, and for the lorries, who have one VOT, in price.
    unique = (
        each.od[: len(cars.origin)].filter(regex="^(?!.*(length|distance))")
        for each in (bundled, separate)
    )
    pd.testing.assert_frame_equal(*unique, rtol=1e-4, atol=1e-4)


def treat_as_large(monkeypatch):
    """Incremental loading, rough iterations, extra searches of the worst origins, lanes, resting
    pairs, frozen segments, sliding merges and a warm start's first balancing."""
    small = {"LARGE_NETWORK": 0, "SLOW_RATE": 1e-3, "MANY": 3, "PAIRS_PER_LANE": 10}
    for name, value in (small | {"CONGESTED": 1.0, "RECYCLING_PAIRS": 0}).items():
        monkeypatch.setattr(tuning, name, value)
    monkeypatch.setattr(model, "_MIN_BLOCK_WORK", 10)


@pytest.mark.parametrize("seed", range(4))
def test_the_ways_of_a_large_network_give_the_same_answer_with_any_threads(monkeypatch, seed):
    problem = random_problem(seed, limits=seed < 2, elastic=seed < 3, nodes=14)
    plain = pt.solve(problem, "pet", gap=1e-11)
    treat_as_large(monkeypatch)

    one, two = (pt.solve(problem, "pet", gap=1e-11, threads=count) for count in (1, 2))

    assert one.objective == pytest.approx(plain.objective, rel=1e-9)
    pd.testing.assert_frame_equal(one.links, two.links, check_exact=True)


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_generated_problems_in_the_ways_of_a_large_network(monkeypatch, first):
    treat_as_large(monkeypatch)
    for seed in range(first, first + 20):
        print("seed", seed)
        judge(small_problem(seed, CONVEX), "pet")


@pytest.mark.parametrize("seed", range(6))
def test_a_large_warm_start_is_certified_and_leaves_its_source_alone(monkeypatch, seed):
    treat_as_large(monkeypatch)
    problem = random_problem(seed, limits=seed == 0, elastic=seed < 2, nodes=12)
    earlier = pt.solve(problem, "pet", gap=1e-9)
    before = [each.copy() for each in state_of(earlier).paths]
    changed = problem.replace(
        network=problem.network.replace(toll=problem.network.toll * (1 + seed % 2)),
        classes=tuple(each.replace(scale=1.05 * each.scale) for each in problem.classes),
    )

    certify(changed, pt.solve(changed, "pet", gap=1e-9, warm_start=earlier), 1e-9)

    assert all(map(np.array_equal, state_of(earlier).paths, before))


def test_link_numbers_beyond_two_bytes():
    count = 2**16 + 2
    free_time = np.append(np.full(count - 2, 99.0), [5, 4])
    alpha, toll = np.zeros((2, count))
    alpha[-2:], toll[-1] = (0.4, 0.25), 2
    links = network([0] * count, [1] * count, free_time=free_time, alpha=alpha, toll=toll)

    result = pt.solve(two_links(0).replace(network=links), "pet", gap=1e-12)

    assert result.paths["links"].tolist() == [str(count - 1), str(count)]
    assert result.paths["flow"][1] == pytest.approx(6.061838548, abs=1e-5)


def test_a_frontier_that_newton_steps_would_leap_over():
    """With a VOT of 1/3 to 5/3 a minute, 10 - x2 = 10 H(5 / (21 - 3 x2)) is a quadratic."""
    result = pt.solve(two_links(5.0, vot=Uniform(20.0, 100.0)), "pet", gap=1e-13)
    assert result.links["flow"][1] == pytest.approx(min(np.roots([3, -58.5, 225])), abs=1e-5)


def test_reference_times_that_fixed_demand_cannot_give_are_explained():
    problem = two_links(2)
    cars = problem.classes[0].replace(demand=PowerDemand(-0.6))
    links = problem.network.replace(limit=np.array([3.0, 5.0]))

    with pytest.raises(pt.InfeasibleError, match="reference_time"):
        pt.solve(problem.replace(network=links, classes=(cars,)), "pet")


def test_the_papers_experiment_with_capacities_as_limits():
    result = pt.solve(example("city-limits"), "pet", gap=1e-6)

    links = result.links
    assert (links["flow"] <= links["limit"].fillna(np.inf) * (1 + 1e-6)).all()
    assert (links["multiplier"] > 0.01).sum() > 50


def test_tight_limits_under_fixed_demand_do_not_send_the_multipliers_away():
    """Only paths that are still idle lead round such limits. Another equilibrium meets them."""
    city = example("city")
    cars = city.classes[0].replace(demand=FixedDemand(), vot=Constant(18.0))
    roads, problem = city.network, city.replace(classes=(cars,))
    narrow = problem.replace(network=roads.replace(capacity=0.7 * roads.capacity))
    free, other = (pt.solve(each, "pet", gap=1e-3) for each in (problem, narrow))
    spare = (other.links["flow"] - free.links["flow"]).to_numpy()
    limit = np.where(spare < np.sort(spare)[200], 1.02 * other.links["flow"] + 5, np.inf)

    result = pt.solve(problem.replace(network=roads.replace(limit=limit)), "pet", max_iterations=40)

    assert (result.links["flow"] <= limit * (1 + 1e-6)).all()
    assert (result.links["multiplier"] > 0).sum() > 20


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("siouxfalls-classic", 4231335.287107440),
        ("barcelona-classic", 1265654.92203176),
        ("chicago-sketch-classic", 17313018.7387477),
        ("siouxfalls-sba", 60 * 86806.9985),
        ("siouxfalls-toll", 5053128.183195),
        ("anaheim-toll", 1639154.837810),
    ],
)
def test_published_objectives(data, name, objective):
    result = pt.solve(pt.load(data / "scenarios" / f"{name}.toml"), "pet", gap=1e-10)
    assert result.objective == pytest.approx(objective, rel=1e-9)


def test_the_published_objective_with_continuous_vot_on_chicago_sketch(data):
    """The authors' instance also charges 0.02 on link 1075, which the table of tolls lacks."""
    problem = pt.load(data / "scenarios" / "chicago-sketch-sba.toml")
    toll = np.where(problem.network.link_ids == 1075, 0.02, problem.network.toll)

    result = pt.solve(problem.replace(network=problem.network.replace(toll=toll)), "pet", gap=1e-10)

    assert result.objective == pytest.approx(60 * 285112.8453, rel=1e-9)


def test_published_flows(data):
    published = pd.read_csv(data / "scenarios" / "siouxfalls-sba-flows.csv")
    result = pt.solve(pt.load(data / "scenarios" / "siouxfalls-sba.toml"), "pet", gap=1e-12)
    assert result.links["flow"].to_numpy() == pytest.approx(published["flow"].to_numpy(), rel=1e-5)


def test_limits_classes_and_elastic_demand_are_certified(data):
    problem = pt.load(data / "scenarios" / "siouxfalls-full.toml")
    result = pt.solve(problem, "pet", gap=1e-12)

    certify(problem, result, 1e-11)

    assert result.summary["revenue"] == pytest.approx(161136.111, rel=1e-6)
    binding = result.links.query("multiplier > 0").set_index("link_id")["multiplier"]
    assert binding.to_dict() == pytest.approx({45: 2.245062, 57: 2.255197}, abs=1e-5)


@pytest.mark.parametrize("sigma", [4.0, 5.0])
def test_a_vot_so_spread_that_its_mean_weight_dwarfs_a_toll_payers(sigma):
    town = example("town")
    cars, lorries = town.classes
    problem = town.replace(classes=(cars.replace(vot=LogNormal(18.0, sigma)), lorries))

    native, exact = (pt.solve(problem, method, gap=1e-10) for method in ("pet", "ipopt"))

    assert native.objective == pytest.approx(exact.objective, rel=1e-8)
