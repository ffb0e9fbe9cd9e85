"""Chicago Regional: 39,018 links and 2.8 million pairs."""

from benchmarks.harness.bench import Figure
from benchmarks.harness.comparison import Compare, Rows
from benchmarks.harness.runs import Probe, Solve, Until
from benchmarks.harness.variants import variant
from benchmarks.peers.programs import TapB

from . import edits
from .features import binding_limits
from .scenarios import REGIONAL

_MAPPED = variant(REGIONAL, edits.with_file, "nodes", "tntp/ChicagoRegional_node.tntp")
_PLAIN = Solve(REGIONAL)
_WITH_PATHS = Solve(REGIONAL, flags=("--paths",))


def reading() -> Rows:
    probe = Probe("reading", REGIONAL, is_portable=True)
    yield Compare("Reading Chicago Regional", Figure(probe, "load_seconds"))


def regional() -> Rows:
    yield Compare("Chicago Regional", _PLAIN.time)
    yield Compare("The same, memory", _PLAIN.memory)
    yield Compare("The same, the system's share of CPU", Figure(_PLAIN, "system_percent", "%"))
    yield Compare("The same to 1e-4", Until(_PLAIN, 1e-4).time)


def explore() -> Rows:
    probe = Probe("explorer", _MAPPED, _PLAIN)
    yield Compare("Opening `explore`'s page of Chicago Regional", Figure(probe, "opening_seconds"))


def regional_paths() -> Rows:
    yield Compare("Chicago Regional with `--paths` against without", _WITH_PATHS.time, _PLAIN.time)
    yield Compare("The same, memory", _WITH_PATHS.memory, _PLAIN.memory)


def certificate() -> Rows:
    yield Compare(
        "Chicago Regional, an independent gap on sampled origins against ours on all",
        Figure(Probe("certificate", REGIONAL, _WITH_PATHS), "relative_gap", ""),
        Figure(_WITH_PATHS, "relative_gap", ""),
    )


def regional_limits() -> Rows:
    elastic = variant(REGIONAL, edits.elastic_demand)
    yield Compare(
        "Chicago Regional with elastic demand, 500 limits against none, solve time",
        Solve(variant(elastic, edits.limits_on_busiest, 500)).solve_time,
        Solve(elastic).solve_time,
        remark=binding_limits,
    )


def regional_turns() -> Rows:
    turns = Solve(variant(_MAPPED, edits.turns_everywhere))
    yield Compare(
        "Chicago Regional with turns at every junction against none", turns.time, _PLAIN.time
    )
    yield Compare("The same, memory", turns.memory, _PLAIN.memory)


def regional_tap_b() -> Rows:
    peer = TapB(variant(REGIONAL, edits.vot_classes, 1), 1e-4)
    title = "Chicago Regional to 1e-4 against tap-b with one VOT"
    yield Compare(title, Until(_PLAIN, 1e-4).time, peer.time)
