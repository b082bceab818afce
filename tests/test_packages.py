import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "membranes": {"networks", "metaheur", "pymoo", "typer"},
    "networks": {"metaheur", "pymoo", "typer"},
}


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_go_one_way(package):
    found = list(imports(package))
    assert found
    assert [pair for pair in found if pair[1].split(".")[0] in FORBIDDEN[package]] == []


def test_the_checker_shares_no_code_with_the_evaluator():
    used = {name for _, name in imports("networks/checker") if name.startswith("networks.")}
    shared = {"design", "plant", "compiler", "batch.recipe", "batch.units"}
    allowed = tuple(f"networks.{name}." for name in (*shared, "checker"))
    assert [name for name in used if not f"{name}.".startswith(allowed)] == []


def test_importing_leaves_the_settings_of_jax_alone():
    script = """
import jax
before = dict(jax.config.values)
import membranes.registry, metaheur
membranes.registry.built_in()
[getattr(metaheur, name) for name in metaheur.__all__]
assert {name: jax.config.values[name] for name in before} == before
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
