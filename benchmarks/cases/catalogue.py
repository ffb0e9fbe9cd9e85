"""The cases by name. Those that share a run make it once."""

from collections.abc import Callable

from benchmarks.harness.comparison import Rows

from . import against_peers, classes, features, regional, speed


def _by_name(*cases: Callable[[], Rows]) -> dict[str, Callable[[], Rows]]:
    return {case.__name__.replace("_", "-"): case for case in cases}


USUAL = _by_name(
    speed.start_up,
    features.limits,
    features.infeasible,
    features.vot_classes,
    features.constant_vot,
    features.running_cost,
    classes.many_classes,
    classes.warm_start,
    classes.diff_classes,
    features.rules,
    speed.threads,
    speed.serial_share,
    speed.pairs,
    speed.slopes,
    speed.adjust,
    speed.optimum,
    speed.auto,
    speed.exact,
    speed.from_pet,
    speed.first_run,
    against_peers.tap_b,
    against_peers.alm_greedy,
    against_peers.sba,
    against_peers.aequilibrae,
    regional.reading,
    regional.regional,
    regional.explore,
)
ON_REQUEST = _by_name(
    regional.regional_paths,
    regional.certificate,
    regional.regional_limits,
    regional.regional_turns,
    regional.regional_tap_b,
    speed.largest_exact,
)
CASES = USUAL | ON_REQUEST
