"""Gap, time and memory against a plant's size, and gap against work, on sites that nothing was tuned on.

    python benchmarks/scaling.py [--streams 10 30 100 300] [--seeds 0 1] [--time-limit 120] [--site-seed 7]

`sites.py` generates each site, with cheap water, so that its front is long.
Each run is the real command, with an empty compilation cache.
One more run then goes on from the best of their fronts, and gaps (`gaps.py`) are to the best designs of all.
A large site has had too little work even so, and its gaps understate the distance to what can be built.
The plots replace those of the manual, unless `--plots` names another folder.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import matplotlib
import moocore
import numpy as np
from front import ROOT, Contender, Measured, measure
from gaps import gap, mean_gap, values
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from sites import as_toml, document

import metaheur

WATER_PRICES = 0.1
HERE = Contender("This checkout", ROOT)


class Site(NamedTuple):
    streams: int
    runs: list[Measured]
    histories: list[np.ndarray]  # of each run: (round, 2) seconds of search, and the mean gap by then
    best_known: np.ndarray  # (design, 2) cost and freshwater

    def gaps(self, kind):
        return [100 * kind(values(run.designs), self.best_known) for run in self.runs]


def measure_site(streams, arguments, folder):
    study = folder / "site.toml"
    study.write_text(as_toml(document(streams, arguments.site_seed, WATER_PRICES)), "utf-8")

    def run(seed, *options):
        options = ["--seed", str(seed), "--time-limit", arguments.time_limit, *options]
        return measure(HERE, study, options, "", out=folder / f"seed{seed}")

    def best_of(runs):
        return moocore.filter_dominated(np.vstack([values(each.designs) for each in runs]))

    runs = [run(seed) for seed in arguments.seeds]
    leader = arguments.seeds[np.argmin([mean_gap(values(each.designs), best_of(runs)) for each in runs])]
    further = run(max(arguments.seeds) + 1, "--start-from", folder / f"seed{leader}")
    best_known = best_of([*runs, further])
    histories = [
        np.array(
            [
                (step.seconds, 100 * mean_gap(np.array(step.front), best_known))
                for step in metaheur.load_result(folder / f"seed{seed}").history
                if step.front
            ]
        )
        for seed in arguments.seeds
    ]
    return Site(streams, runs, histories, best_known)


def row(site):
    cells = [
        str(site.streams),
        ", ".join(f"{run.seconds:.0f}" for run in site.runs),
        ", ".join(str(len(run.designs)) for run in site.runs),
        ", ".join(f"{value:.1f}" for value in site.gaps(gap)),
        ", ".join(f"{value:.1f}" for value in site.gaps(mean_gap)),
        f"{np.mean([run.jobs_per_s for run in site.runs]):.3g}",
        f"{max(run.peak_gb for run in site.runs):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def against_size(sites):
    figure = Figure(figsize=(8.5, 2.8), layout="constrained")
    sizes = [site.streams for site in sites]
    panels = {
        "Mean gap (%)": [site.gaps(mean_gap) for site in sites],
        "Whole command (s)": [[run.seconds for run in site.runs] for site in sites],
        "Peak memory (GB)": [[run.peak_gb for run in site.runs] for site in sites],
    }
    for axes, (label, by_seed) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.plot(sizes, np.mean(by_seed, axis=1), color="C0")
        axes.plot(sizes, by_seed, "o", color="C0", markersize=4)
        axes.set(xscale="log", xlabel="Streams", ylabel=label, ylim=(0, 1.1 * np.max(by_seed)))
        axes.set_xticks(sizes, list(map(str, sizes)))
        axes.minorticks_off()
    return figure


def against_work(sites):
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for number, site in enumerate(sites):
        for history in site.histories:
            label = f"{site.streams} streams" if history is site.histories[0] else None
            axes.plot(*history.T, color=f"C{number}", label=label)
    axes.set(
        xscale="log", yscale="log", xlabel="Seconds of search, compiling included", ylabel="Mean gap (%)"
    )
    for axis in axes.xaxis, axes.yaxis:
        axis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--streams", type=int, nargs="+", default=[10, 30, 100, 300])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--time-limit", default="120", metavar="SECONDS")
    parser.add_argument("--site-seed", type=int, default=7)
    parser.add_argument("--plots", type=Path, default=ROOT / "docs" / "pictures", metavar="DIR")
    arguments = parser.parse_args()

    print("| Streams | Seconds | Designs | Gap, % | Mean gap, % | Jobs a second | Peak GB |")
    print("|---" * 7 + "|")
    sites = []
    for streams in arguments.streams:
        with tempfile.TemporaryDirectory() as folder:
            sites.append(measure_site(streams, arguments, Path(folder)))
        print(row(sites[-1]), flush=True)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "scaling"}):
        for name, draw in {"size": against_size, "work": against_work}.items():
            draw(sites).savefig(arguments.plots / f"gap-by-{name}.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
