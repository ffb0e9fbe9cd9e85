"""The public names, and the direction of imports."""

import ast
from pathlib import Path

import pytest

import pricetime as pt

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {
    "formulation": set(),
    "decomposition": {"formulation"},
    "solvers": {"formulation", "decomposition"},
    "instances": {"formulation"},
    "analysis": {"formulation", "decomposition", "solvers", "instances"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    nodes = [
        node
        for file in (ROOT / folder).glob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
    ]
    others = {
        n.module.partition(".")[0] for n in nodes if isinstance(n, ast.ImportFrom) and n.level == 2
    }
    assert others <= MAY_IMPORT[folder]


@pytest.mark.parametrize("name", pt.__all__)
def test_every_public_name_is_there_and_documented(name):
    assert getattr(pt, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text("utf-8")
