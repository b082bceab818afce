"""What the manual and the release state twice agrees. `tests/study/test_docs.py` runs the tutorials."""

import re
import runpy
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text("utf-8")


def test_the_release_has_one_version():
    version = tomllib.loads(read("pyproject.toml"))["project"]["version"]
    assert f"\nversion: {version}\n" in read("CITATION.cff")
    assert f"\n## {version}\n" in read("CHANGELOG.md")


def test_the_readme_links_every_page():
    pages = {path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md")}
    assert pages - set(re.findall(r"\]\((.+?)\)", read("README.md"))) == set()


def test_the_readme_runs_without_make_what_make_runs():
    command = re.search(r"python -m (metaheur run .*)", read("README.md"))[1]
    assert f"$(BIN)/{command}\n" in read("Makefile")


def test_the_api_reference_has_the_promised_names_and_no_others():
    promised = set(re.findall(r"`((?:metaheur|membranes|networks)\.[\w.]+)", read("docs/python.md")))
    listed = set(re.findall(r"^::: (\S+)", read("docs/api.md"), re.MULTILINE))
    assert listed == promised - {"metaheur.__version__", "metaheur.Study.from_dict"}


def test_the_diagrams_are_those_of_their_script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "pictures")
    diagrams = runpy.run_path(str(ROOT / "docs" / "pictures" / "diagrams.py"))["DIAGRAMS"]
    stale = [name for name, draw in diagrams.items() if draw().svg() != read(f"docs/{name}")]
    assert diagrams and stale == [], "run: python docs/pictures/diagrams.py"
