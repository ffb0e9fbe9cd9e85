"""The harness runs from the root of the checkout, so these tests run it as a command."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pricetime as pt

ROOT = Path(__file__).parents[2]
LINKS = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 2
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 2
<END OF METADATA>
1 2 10 1 5 0.15 4 0 0 1 ;
1 2 10 1 4 0.15 4 0 0.5 1 ;
"""
TRIPS = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 25;\n"
SCENARIO = """[network]
links = "net.tntp"
[[class]]
name = "car"
trips = "trips.tntp"
vot = { kind = "uniform", low = 6.0, high = 30.0 }
"""


@pytest.fixture
def tiny_data(tmp_path):
    (folder := tmp_path / "scenarios").mkdir()
    files = {"net.tntp": LINKS, "trips.tntp": TRIPS, "chicago-sketch-sba.toml": SCENARIO}
    for name, text in files.items():
        (folder / name).write_text(text)
    return tmp_path


def benchmark(data, *arguments):
    """The exit status, and the table's rows as dictionaries."""
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", *arguments],
        cwd=ROOT,
        env={**os.environ, "PRICETIME_DATA": str(data)},
        capture_output=True,
        text=True,
    )
    assert not done.stderr
    table = [line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("|")]
    return done.returncode, [dict(zip(table[0], row, strict=True)) for row in table[2:]]


def python(code):
    return shlex.join([sys.executable, "-c", code])


def test_rows_say_what_is_absent_what_failed_and_how_accurate_a_peer_was(tiny_data):
    scenario = pt.load(tiny_data / "scenarios" / "chicago-sketch-sba.toml")
    hours = pt.solve(scenario, "pet", gap=1e-10).summary["objective"] / 60
    wrong_at_the_end = python(
        f"print('iteration 1 gap 1e-7 objective {hours * (1 + 2e-7)}');"
        f"print('iteration 2 gap 1e-11 objective {hours * 1.01}')"
    )
    peers = ["--sba", wrong_at_the_end, "--tap-b", python("exit('out of memory')")]
    status, rows = benchmark(tiny_data, "threads", "aequilibrae", "tap-b", "sba", *peers)
    no_data, no_peer, failed, fine, usual, memory = rows

    assert (no_data["Met"], no_peer["Met"], failed["Met"]) == ("skipped", "skipped", "FAILED")
    assert "austin-toll.toml" in no_data["Notes"]
    assert "--aequilibrae" in no_peer["Notes"]
    assert failed["Notes"].endswith("gave status 1: out of memory")
    assert status == 1
    assert fine["Met"] == "objectives differ"
    assert usual["Met"] in ("yes", "NO")
    assert usual["Notes"].startswith("Its objective is +2.0e-07 from")
    assert memory["Ours"].endswith(" MB")
