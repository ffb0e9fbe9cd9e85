"""The harness runs from the root of the checkout, so these tests run it as a command."""

import json
import os
import shlex
import subprocess
import sys
from itertools import permutations, product
from pathlib import Path

import pytest

import pricetime as pt
from support.checker import check

ROOT = Path(__file__).parents[2]
SIDE, ZONES = 4, 4
SCENARIO = """[network]
links = "net.tntp"
[[class]]
name = "car"
trips = "trips.tntp"
vot = { kind = "uniform", low = 6.0, high = 30.0 }
"""


@pytest.fixture
def data(tmp_path):
    """A data folder whose every network is one small grid, with a zone at each corner."""
    node = {xy: n for n, xy in enumerate(product(range(SIDE), repeat=2), ZONES + 1)}
    roads = [(a, b) for a, b in permutations(node, 2) if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    links = [
        f"{node[a]} {node[b]} 10 1 {2 + k % 3} 0.15 4 0 {0.3 * (k % 5 == 0)} 1 ;"
        for k, (a, b) in enumerate(roads)
    ]
    corners = dict(enumerate(product((0, SIDE - 1), repeat=2), 1))
    for zone, xy in corners.items():
        links += [f"{a} {b} 999 1 1 0.15 4 0 0 1 ;" for a, b in permutations([zone, node[xy]])]
    places = corners | {n: xy for xy, n in node.items()}
    zones, end = f"<NUMBER OF ZONES> {ZONES}", "<END OF METADATA>"
    sizes = [f"<NUMBER OF NODES> {len(places)}", f"<NUMBER OF LINKS> {len(links)}"]
    trips = [f"Origin {a}\n" + "".join(f"{b} : 12;" for b in corners if b != a) for a in corners]
    files = {
        "scenarios/net.tntp": [zones, *sizes, f"<FIRST THRU NODE> {ZONES + 1}", end, *links],
        "scenarios/trips.tntp": [zones, end, *trips],
        "scenarios/chicago-sketch-sba.toml": [SCENARIO],
        "scenarios/chicago-sketch-toll.toml": [SCENARIO],
        "tntp/ChicagoRegional_node.tntp": ["node X Y"]
        + [f"{n} {x} {y}" for n, (x, y) in places.items()],
    }
    for name, lines in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("\n".join([*lines, ""]))
    return tmp_path


@pytest.fixture
def file(data):
    return data / "scenarios" / "chicago-sketch-toll.toml"


def in_checkout(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )


def benchmark(data, *arguments):
    """The exit status, and the table's rows as dictionaries."""
    done = in_checkout("-m", "benchmarks", *arguments, PRICETIME_DATA=str(data))
    assert not done.stderr
    table = [line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("|")]
    return done.returncode, [dict(zip(table[0], row, strict=True)) for row in table[2:]]


def python(code):
    return shlex.join([sys.executable, "-c", code])


def test_rows_say_what_is_absent_what_failed_and_how_accurate_a_peer_was(data, file):
    hours = pt.solve(pt.load(file), "pet", gap=1e-10).objective / 60
    wrong_at_the_end = python(
        f"print('iteration 1 gap 1e-7 objective {hours * (1 + 2e-7)}');"
        f"print('iteration 2 gap 1e-11 objective {hours * 1.01}')"
    )
    status, rows = benchmark(
        data,
        *("threads", "regional-tap-b", "tap-b", "sba", "aequilibrae"),
        *("--sba", wrong_at_the_end, "--tap-b", python("exit('out of memory')")),
        *("--aequilibrae", python("print('iteration 1 gap 0.25 objective 1')")),
    )
    no_data, no_input, failed, usual, fine, one_thread, _, short = rows

    assert status == 1
    assert list(usual) == ["Case", "Figure", "Against", "Ratio", "Notes"]
    assert no_data["Notes"].startswith("Skipped: no scenarios/austin-toll.toml")
    assert no_input["Notes"] == "Skipped: no --regional was given."
    assert failed["Notes"].startswith("FAILED")
    assert failed["Notes"].endswith("gave status 1: out of memory")
    assert "; its objective is +2.0e-07 from" in usual["Notes"]
    assert "OBJECTIVES DIFFER: its objective is +1.0e-02" in fine["Notes"]
    assert "--threads 1" in one_thread["Case"]
    assert (short["Against"].split()[0], short["Ratio"].split()[0]) == ("over", "under")
    assert "stopped at a gap of 2.5e-01" in short["Notes"]


def test_a_baseline_has_its_own_runs_and_may_fail_without_harm(data, file):
    status, (turns, memory) = benchmark(
        data, "regional-turns", "--regional", file, "--baseline", sys.executable
    )
    assert status == 0
    assert turns["Baseline"].count(" s") == memory["Baseline"].count(" MB") == 2
    assert "×" in turns["Ratio to baseline"]

    status, (reading,) = benchmark(
        data, "reading", "--regional", file, "--baseline", python("exit('too old')")
    )
    assert (status, reading["Baseline"]) == (0, "")
    assert reading["Notes"].startswith("56 links, 12 pairs")
    assert reading["Notes"].endswith("too old")


@pytest.mark.parametrize(("cold_runs", "is_timed"), [(2, True), (99, False)])
def test_no_figure_comes_from_a_run_that_compiled_kernels(data, file, cold_runs, is_timed):
    runs = data / "runs"
    runs.touch()
    release = python(
        "import json, pathlib, sys;"
        f"runs = pathlib.Path({str(runs)!r}); count = len(runs.read_text()) + 1;"
        "runs.write_text('x' * count);"
        f"print('Compiling kernels' * (count <= {cold_runs}));"
        "pathlib.Path(sys.argv[-2]).write_text(json.dumps([{'load_seconds': count}, '']))"
    )
    _, (row,) = benchmark(data, "reading", "--regional", file, "--baseline", release)

    assert row["Baseline"] == ("3 s" if is_timed else "")
    assert ("kernels were compiled" in row["Notes"]) != is_timed


def test_a_running_cost_is_the_same_a_mile_on_austin_whose_lengths_are_in_feet(data):
    net = (data / "scenarios" / "net.tntp").read_text()
    in_feet = net.replace(" 10 1 ", " 10 5280 ").replace(" 999 1 ", " 999 5280 ")
    (data / "scenarios" / "feet.tntp").write_text(in_feet)
    (data / "scenarios" / "austin-toll.toml").write_text(SCENARIO.replace("net.t", "feet.t"))
    printed = in_checkout(
        "-c",
        "import sys, pathlib, pricetime as pt;"
        "from benchmarks.cases.features import running_cost;"
        "from benchmarks.harness.bench import Bench;"
        "data = pathlib.Path(sys.argv[1]); bench = Bench(data, data, {}, {}, 1, 1, 1);"
        "cases = [pt.load(bench.file(row.figure.run.instance)) for row in running_cost()];"
        "print(*[case.link_price(case.classes[0]).min() for case in cases])",
        data,
    )
    assert list(map(float, printed.stdout.split())) == pytest.approx([0.12, 0.12])


def test_the_error_of_vot_classes_is_that_of_the_same_classes_declared_directly(data, file):
    scenario = pt.load(file)
    exact = pt.solve(scenario, "pet").revenue
    _, rows = benchmark(data, "vot-classes")

    for row, values in zip(rows, [[18], [10, 18, 26], [8.4, 13.2, 18, 22.8, 27.6]], strict=True):
        share = {"trips": file.with_name("trips.tntp"), "scale": 1 / len(values)}
        classes = [
            share | {"name": f"c{v}", "vot": {"kind": "constant", "value": v}} for v in values
        ]
        rough = pt.Scenario(network={"links": file.with_name("net.tntp")}, classes=classes)
        assert f"revenue {pt.solve(rough, 'pet').revenue / exact - 1:+.1%};" in row["Notes"]


def test_the_certificate_finds_the_checkers_gap_and_notices_lost_paths(file, tmp_path):
    scenario, out, report = pt.load(file), tmp_path / "out", tmp_path / "report.json"
    result = pt.solve(scenario, "msa-paths", gap=1e-2)
    result.save(out, paths=True)
    command = "-m", "benchmarks.probes", "certificate", report, file, out

    assert in_checkout(*command).stderr == ""
    figures, _ = json.loads(report.read_text())
    expected = check(scenario, result.paths).relative_gap
    assert expected > 1e-3
    assert figures["relative_gap"] == pytest.approx(expected, rel=0.02)

    result.paths.iloc[1:].to_csv(out / "paths.csv", index=False)
    assert "miss the link flows" in in_checkout(*command).stderr


def test_amdahls_estimate_counts_nested_calls_once_and_single_tasks_as_serial():
    printed = in_checkout(
        "-c",
        "from benchmarks.probes.serial_share import TimedTasks, estimates;"
        "timed = TimedTasks();"
        "timed(lambda _: timed(abs, range(5), 1), range(2), 1);"
        "timed(lambda _: timed(abs, range(3), 1), range(1), 1);"
        "print([len(tasks) for tasks in timed.calls], *estimates([[3, 3, 2]], 10), sep='\\n')",
    ).stdout.splitlines()

    assert printed[:2] == ["[2, 3]", "{'percent': 20.0, 'speed_up': 4.0}"]
    assert printed[2].endswith("2 × on 16 cores and 1.7 × on two")
