"""Tries the designs of a run on feeds drawn from the ranges of `[uncertainty]`."""

import csv
import io
from collections.abc import Iterator, Sequence

from metaheur.output.network import Scales
from metaheur.output.views.text import Cell, printable
from metaheur.study import Study, StudyError
from metaheur.study.build.feeds import uncertain_ranges
from networks import stress
from networks.design import Audit
from networks.xla import devices

Record = dict[str, Cell]


def stress_work(study: Study, samples: int) -> int:
    """The pipe flows that one design's samples work out, which is what `device = "auto"` goes by."""
    return samples * len(study.plant.outlets) * len(study.plant.inlets)


def stress_records(study: Study, designs: Sequence[Audit], samples: int, seed: int) -> Iterator[Record]:
    """A row of stress.csv for each design, in the study's units. It runs where `search.device` says."""
    if not (ranges := uncertain_ranges(study.tables)):
        raise StudyError(
            "the study states no range under [uncertainty], so there is nothing to sample; add one, as in"
            ' --set "uncertainty.concentration.NODE.CONTAMINANT=[low, high]"'
        )
    plant = (study.with_overrides({"scenarios": None}) if study.tables.scenarios else study).plant
    device = devices.choose(study.search.device, stress_work(study, samples)).devices[0]
    outcomes, flow = stress.stress(plant, ranges, designs, samples, seed, device), Scales.of(study).flow
    for number, (audit, outcome) in enumerate(zip(designs, outcomes, strict=True), 1):
        first = next(iter(outcome.breaches), None)
        yield {
            "design": number,
            "cost": audit.objectives["cost"],
            "freshwater": flow * audit.objectives["freshwater"],
            "compliance": outcome.probability,
            "standard_error": outcome.standard_error,
            "first_limit": _in_words(first) if first else None,
            "first_limit_fails": outcome.breaches[first] if first else None,
            "undersized": outcome.undersized,
            "samples": samples,
            "seed": seed,
        }


def _in_words(limit: stress.Breach) -> str:
    """The key comes first, so that no name can reach a spreadsheet as a formula."""
    of = f" of {limit.contaminant}" if limit.contaminant else ""
    when = f" in {limit.period}" if limit.period else ""
    return printable(f"{limit.key}{of} at {limit.node}{when}")


def to_csv(records: Sequence[Record]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode()
