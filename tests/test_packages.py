import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import metaheur

ROOT = Path(__file__).parents[1]
# A part may import only those on later rows. Parts on one row do not import each other.
LAYERS = {
    "": ["metaheur", "networks", "membranes"],
    "metaheur": [
        "__init__ __main__",
        "cli",
        "runs analysis",
        "running network_problem",
        "production",
        "search",
        "output",
        "algorithms",
        "problem records",
        "study storage machine version",
    ],
    "metaheur.search": [
        "__init__",
        "driver",
        "alone findings environment",
        "direct",
        "cohorts remedies exploration outlines",
        "loop",
        "operators patience",
        "space front tally",
        "archive params workers",
        "finisher",
        "chains",
        "kernels stopping",
    ],
    "metaheur.search.finisher": ["__init__", "finisher", "stages easing paths", "jobs", "solver discrete"],
    "metaheur.search.finisher.solver": [
        "__init__",
        "descent",
        "merit pricing pipes",
        "steps",
        "jacobian programs",
        "simplex",
        "sparse",
        "options",
    ],
    "metaheur.output": [
        "__init__",
        "verification",
        "load save export",
        "result",
        "notebook chosen",
        "report pages",
        "drawing",
        "views",
        "document",
        "network basis",
        "batch tradeoff time_pinch production",
        "pinch",
    ],
    "networks": [
        "stress bounds baseline",
        "evaluator",
        "rules",
        "local checker",
        "accounts",
        "superstructure",
        "chemistry",
        "scenarios",
        "design",
        "production",
        "batch linear",
        "plant",
        "xla",
    ],
    "membranes": [
        "__init__ registry",
        "thermal",
        "conventional electrodialysis nanofiltration reverse_osmosis "
        "softening volatiles dosing fixed_removal",
        "spiral_wound",
        "scaling prices",
        "unit",
        "equations",
        "water",
        "record safe",
    ],
}


def imports(package):
    """(importing module, imported name), those inside functions and under `TYPE_CHECKING` too."""
    for path in ROOT.joinpath(*package.split(".")).rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("package", LAYERS)
def test_imports_go_one_way(package):
    row = {part: number for number, parts in enumerate(LAYERS[package]) for part in parts.split()}
    prefix = f"{package}." * bool(package)
    found = [pair for folder in ([package] if package else row) for pair in imports(folder)]
    upward = []
    for module, name in (pair for pair in found if pair[1].startswith(prefix)):
        importer, imported = (each.removeprefix(prefix).split(".")[0] for each in (module, name))
        if imported in row and imported != importer and row[imported] <= row[importer]:
            upward.append((module, name))
    assert found and upward == []


def test_no_module_of_ours_is_imported_by_its_name():
    """That would hide it from the test above. The command, which stands above all, loads ahead."""
    sources = (path for package in LAYERS[""] for path in (ROOT / package).rglob("*.py"))
    by_name = {path.parent.name for path in sources if 'import_module("' in path.read_text("utf-8")}
    assert by_name == {"cli"}


def test_only_metaheur_uses_pymoo_and_the_command_line():
    used = {name.split(".")[0] for package in ("networks", "membranes") for _, name in imports(package)}
    assert "jax" in used and not used & {"pymoo", "typer"}


def test_each_public_name_is_there_in_a_fresh_process():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    names = set(re.findall(r"`((?:metaheur|membranes|networks)\.[\w.]+)", page))
    public = set(metaheur.__all__) - {"algorithms", "output", "study"}
    assert names >= {f"metaheur.{name}" for name in (*public, "output.verify")}
    for root in "metaheur.output", "metaheur.algorithms", "metaheur.study", "":  # none may lean on another
        own = sorted(name for name in names if name.startswith(root))
        script = f"""
import functools, metaheur, pkgutil
for name in {own}:
    package, *path = name.split(".")
    functools.reduce(getattr, path, metaheur) if package == "metaheur" else pkgutil.resolve_name(name)
"""
        assert own and subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_the_checker_shares_no_code_with_the_evaluator():
    used = {name for _, name in imports("networks.checker") if name.startswith("networks.")}
    shared = {
        "design",
        "plant",
        "xla.compiler",
        "xla.devices",
        "batch.units",
        "batch.windows",
        "scenarios",
        "chemistry.carbon",
    }
    shared |= {"production.factory", "production.schedule", "production.water"}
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
