"""Draws the manual's pictures of results, by running the studies that it shows.

`python docs/pictures/runs.py` draws them all, and `python docs/pictures/runs.py front` only that one.
`retrofit` needs the `dev` extra, and `chromium` on the PATH.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from matplotlib.figure import Figure
from sheet import BLUE, GREEN, ORANGE

DOCS = Path(__file__).resolve().parents[1]
CONFIGS = DOCS.parent / "configs"


def front(folder: Path) -> None:
    _run(CONFIGS / "pulp_mill.toml", folder)
    shutil.copy(folder / "front.png", DOCS / "front.png")


def first_study(folder: Path) -> None:
    _save_files_of("first-study.md", folder)
    driest = _run(folder / "mill.toml", folder)["designs"][-1]
    _metaheur("export", f"{folder}:{driest['number']}", "--out", folder / "driest")
    shutil.copy(folder / "front.png", DOCS / "first-front.png")
    shutil.copy(folder / "driest" / "design.svg", DOCS / "first-flowsheet.svg")


def production(folder: Path) -> None:
    _run(CONFIGS / "reaction_and_still.toml", folder)
    shutil.copy(folder / "gantt.svg", DOCS / "production-gantt.svg")


def retrofit(folder: Path) -> None:
    from playwright.sync_api import sync_playwright

    _run(CONFIGS / "refinery_retrofit.toml", folder)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("#front .point")
        below = page.locator("#changes-card").bounding_box()
        top = {"x": 0, "y": 0, "width": 1300, "height": below["y"]}
        page.screenshot(path=DOCS / "retrofit-report.png", full_page=True, clip=top)


def pond(folder: Path) -> None:
    _save_files_of("periods.md", folder)
    [design] = _run(folder / "site.toml", folder)["designs"]
    periods = design["periods"]
    edges, levels = zip(*design["tanks"]["pond"]["levels"], strict=True)

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    supply, store = figure.subplots(2, sharex=True)
    below = [0.0] * len(periods)
    for outlet, colour in {"rinse": ORANGE, "river": BLUE, "pond": GREEN}.items():
        flows = [_to_demands(period, outlet) for period in periods.values()]
        above = [low + flow for low, flow in zip(below, flows, strict=True)]
        supply.stairs(above, edges, baseline=below, fill=True, color=colour.line, label=outlet)
        below = above
    supply.set_ylabel("To the washer and\nthe tower (m³/h)")
    supply.legend(loc="upper left", ncols=3, frameon=False)

    store.fill_between(edges, levels, facecolor=GREEN.fill, edgecolor=GREEN.line)
    store.set(ylabel="In the pond (m³)", xlim=(0, edges[-1]), ylim=(0, None))
    middles = [start + period["hours"] / 2 for start, period in zip(edges, periods.values(), strict=False)]
    store.set_xticks(middles, list(periods))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pond"}):
        figure.savefig(DOCS / "pictures" / "pond.svg", metadata={"Date": None})


def _to_demands(period: dict, outlet: str) -> float:
    pipes = (pipe for pipe in period["links"] if pipe["to"] in ("washer", "tower"))
    return sum(pipe["flow"] for pipe in pipes if pipe["from"] == outlet)


def _save_files_of(page: str, folder: Path) -> None:
    text = (DOCS / page).read_text("utf-8")
    for name, content in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(content, "utf-8")


def _run(study: Path, folder: Path) -> dict:
    _metaheur("run", study, "--out", folder)
    return json.loads((folder / "result.json").read_text("utf-8"))


def _metaheur(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "metaheur", *map(str, arguments)], check=True)


if __name__ == "__main__":
    pictures = {draw.__name__: draw for draw in (front, first_study, production, retrofit, pond)}
    for name in sys.argv[1:] or pictures:
        with TemporaryDirectory() as scratch:
            pictures[name](Path(scratch))
