"""Both exact methods converge on small awkward problems: generated ones, and failures shrunk."""

import numpy as np
import pytest
from scipy.optimize import brentq

from pricetime.formulation.demand.functions import LinearDemand, PowerDemand
from pricetime.formulation.problem import Cap, Interactions, ManagedToll, Problem
from pricetime.formulation.vot.distributions import Constant, LogNormal
from support.generator import small_problem
from support.problems import network, user_class
from support.soak import judge

VOT = LogNormal(18.0, 0.6)
BPR = {"alpha": 0.15, "beta": 4}
each_method = pytest.mark.parametrize("method", ["pet", "ipopt", "auto"])


def solved(links, method, *classes, **more):
    return judge(Problem(network=links, classes=classes, **more), method)


@pytest.mark.parametrize("method", ["pet", "ipopt"])
@pytest.mark.parametrize("first", range(0, 200, 20))
def test_generated_problems(first, method):
    for seed in range(first, first + 20):
        print("seed", seed)
        judge(small_problem(seed), method)


@each_method
@pytest.mark.parametrize("detour", [15.0, 1e6])
@pytest.mark.parametrize("excess", [100.0, 1e-2])
def test_a_limit_that_binds_before_any_detour_is_known(method, detour, excess):
    links = network(
        [0, 0], [1, 1], free_time=[10, detour], capacity=2000, limit=[1000, np.inf], **BPR
    )
    result = solved(links, method, user_class({(0, 1): 1000 + excess}, VOT))
    wait = detour * (1 + 0.15 * (excess / 2000) ** 4) - 10 * (1 + 0.15 / 16)
    assert result.limits["multiplier"][0] == pytest.approx(wait, rel=1e-3)


@each_method
@pytest.mark.parametrize("elasticity", [-0.1, -0.8, -4.0])
def test_a_limit_that_only_a_fall_in_demand_can_meet(method, elasticity):
    links = network([0, 2], [1, 3], free_time=[2, 35], capacity=2000, limit=[200, np.inf], **BPR)
    cars = user_class({(0, 1): 400}, VOT, demand=PowerDemand(elasticity, 2.0))
    result = solved(links, method, cars, user_class({(2, 3): 500}, VOT, "lorry"))
    wait = 2 * 0.5 ** (1 / elasticity) - 2 * (1 + 0.15e-4)
    assert result.limits["multiplier"][0] == pytest.approx(wait, rel=1e-6)


@each_method
def test_demand_that_is_billions_at_free_flow(method):
    links = network([0], [1], free_time=1e-6, capacity=400, **BPR)
    result = solved(links, method, user_class({(0, 1): 3025}, VOT, demand=PowerDemand(-1.0, 15.0)))
    trips = brentq(lambda q: q * 1e-6 * (1 + 0.15 * (q / 400) ** 4) - 3025 * 15, 1, 1e6)
    assert result.links["flow"][0] == pytest.approx(trips, rel=1e-7)


@each_method
def test_demand_recovers_on_a_path_of_no_time(method):
    """The second pair is deterred while the limit's multiplier is sought, and must come back."""
    links = network([0, 1], [1, 2], free_time=[2, 0], capacity=100, alpha=1, limit=[np.inf, 650])
    cars = user_class({(0, 2): 400, (1, 2): 600}, VOT, demand=LinearDemand(150.0))
    result = solved(links, method, cars)
    assert result.links["flow"].tolist() == pytest.approx([25, 625], rel=1e-6)


@each_method
def test_a_limit_that_is_only_just_slack(method):
    links = network([0, 0], [1, 1], free_time=[5, 4], alpha=[0.4, 0.25], limit=[np.inf, 7.00007])
    result = solved(links, method, user_class({(0, 1): 10}, VOT))
    assert result.links["flow"][1] == pytest.approx(7, rel=1e-4)


@each_method
def test_a_cheap_pair_beside_one_of_huge_cost(method):
    links = network([0, 2], [1, 3], free_time=[1e9, 5], capacity=[0, 100], **BPR)
    cars = user_class({(2, 3): 300}, VOT, demand=PowerDemand(-0.3, 6.0))
    result = solved(links, method, cars, user_class({(0, 1): 500}, VOT, "lorry"))
    trips = brentq(lambda q: q - 300 * (5 / 6 * (1 + 0.15 * (q / 100) ** 4)) ** -0.3, 1, 1e3)
    assert result.links["flow"][1] == pytest.approx(trips, rel=1e-7)


@pytest.mark.parametrize("method", ["pet", "ipopt"])
def test_a_scheduled_toll_at_which_all_trips_leap(method):
    """Five minutes are worth 1.5 to everyone, which the schedule asks at a flow of 300."""
    links, toll = network([0, 0], [1, 1], free_time=[10, 5]), np.array([0.0, 5.0])
    managed = ManagedToll(1, np.array([0.0, 1000.0]), toll)
    cars = user_class({(0, 1): 700}, Constant(18.0))
    result = solved(links, method, cars, managed_tolls=(managed,))
    assert result.links["flow"][1] == pytest.approx(300, rel=1e-6)


@each_method
def test_parallel_links_that_share_a_delay_and_differ_in_toll(method):
    links = network([0, 0], [1, 1], free_time=10, capacity=250, toll=[0.75, 2.5], **BPR)
    shared = Interactions(np.array([0, 1]), np.array([1, 0]), np.ones(2), np.zeros(2))
    result = solved(links, method, user_class({(0, 1): 2700}, VOT), interactions=shared)
    assert result.links["flow"].tolist() == pytest.approx([2700, 0], abs=1e-3)


@pytest.mark.parametrize("method", ["pet", "ipopt"])
def test_two_caps_of_which_one_answers_more_to_the_others_price(method):
    links = network(
        [0, 0, 1, 1, 0],
        [1, 1, 2, 2, 2],
        free_time=[10.44, 6.2, 4.02, 10.21, 9.04],
        capacity=[1048, 641, 1000, 600, 288],
        alpha=1,
        beta=[1, 4, 4, 4, 4],
    )
    vot = LogNormal(np.array([35.4, 34.8, 9.1]), np.array([0.3, 0.3, 0.9]))
    cars = user_class({(0, 1): 228, (0, 2): 78.9, (1, 2): 118.5}, vot)
    caps = (
        Cap("bridge", np.array([2]), np.ones(1), 118.5),
        Cap("centre", np.array([1, 3, 4]), np.array([1.0, 1.0, 4.0]), 434.88),
    )
    result = solved(links, method, cars, caps=caps)
    assert [cap["usage"] for cap in result.summary["caps"]] == pytest.approx([118.5, 434.88])


@pytest.mark.parametrize("method", ["pet", "ipopt"])
def test_held_flows_that_drift_slowly_to_a_far_equilibrium(method):
    """At their top speed the cars take 8.925 minutes on the first link, and 8.85 on the last."""
    roads = {"free_time": [8.66, 6.38, 5.19], "capacity": [923, 577, 453], "beta": [4, 4, 1]}
    links = network([0, 0, 0], [1, 1, 1], length=[5.95, 4.62, 5.9], alpha=1, **roads)
    result = solved(links, method, user_class({(0, 1): 766}, VOT, max_speed=40.0))
    second = 577 * (8.85 / 6.38 - 1) ** 0.25
    assert result.links["flow"].tolist() == pytest.approx([0, second, 766 - second], abs=1e-2)


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        (452, "ipopt"),
        (1723, "ipopt"),
        (2484, "ipopt"),
        (3186, "pet"),
        (11338, "pet"),
        (12263, "ipopt"),
        (16623, "pet"),
        (18883, "ipopt"),
    ],
)
def test_generated_problems_that_are_hard(seed, method):
    """Waits of 1e19, trips that run away, captives, caps at a kink, and held flows that drift."""
    judge(small_problem(seed), method)
