import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from metaheur.cli._options import Folder
from metaheur.cli._terminal import INFEASIBLE, refuse, say, show_table, warn
from metaheur.output.views.text import count

if TYPE_CHECKING:
    from metaheur.study import Study

_FILE = "stress.csv"
_SHARES = ("compliance", "first_limit_fails", "undersized")


def stress(
    folder: Folder,
    samples: Annotated[int, typer.Option(metavar="N", min=1, max=10**6, help="For each design.")] = 100_000,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the samples.")] = 0,
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one key of [uncertainty]. May be repeated."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help=f"Replace {_FILE} in DIR.")] = False,
    device: Annotated[
        Literal["auto", "cpu", "gpu"] | None, typer.Option(help="In place of the study's search.device.")
    ] = None,
) -> None:
    """Find how often each saved design meets its limits as feeds vary."""
    from metaheur.output.batch import is_batch
    from metaheur.output.document import read_document
    from metaheur.storage import check_folder, write_files
    from metaheur.study import parse_overrides

    changes = parse_overrides(sets or ())
    if others := [key for key in changes if key.partition(".")[0].strip() != "uncertainty"]:
        refuse(f"--set {others[0]}: only keys of [uncertainty] can change once the designs are made")
    document = read_document(folder)
    if is_batch(document.get("plant") or {}):
        refuse(
            f"{folder}: a batch plant cannot be stressed. To see what other feeds or loads do to it, "
            "list them under [sweep] and use `metaheur sweep`."
        )
    if not document["designs"]:
        say(f"{folder} holds no feasible design to stress.")
        raise typer.Exit(INFEASIBLE)
    check_folder(folder, overwrite=True)
    if os.path.lexists(folder / _FILE) and not overwrite:
        refuse(f"{folder} already holds {_FILE}; move it, or replace it with --overwrite")

    from metaheur.analysis.stress import stress_records, to_csv
    from metaheur.output import load_result
    from metaheur.runs.compilation_cache import use_compilation_cache

    use_compilation_cache()
    kind = _start_devices(folder, device, samples)
    result = load_result(folder)
    study = result.study.with_overrides(changes | {"search.device": kind})
    records = list(stress_records(study, result.designs, samples, seed))
    write_files(folder, {_FILE: to_csv(records)})
    say(f"Tried {count(len(records), 'design')} on {count(samples, 'sample')} of the feeds.")
    _show(study, records)
    say(f"\nThe table is in {folder / _FILE}.")


def _start_devices(folder: Path, asked: str | None, samples: int) -> str:
    """Start what the samples will run on, and return its kind as `search.device` names it."""
    from metaheur.analysis.stress import stress_work
    from metaheur.storage import STUDY
    from metaheur.study.study import load_saved_study
    from networks.xla import devices

    if not (folder / STUDY).is_file():
        return "cpu"  # loading the result will say what is missing
    study = load_saved_study(folder / STUDY)
    kind, work = asked or study.search.device, stress_work(study, samples)
    devices.start(cpu_only=not devices.may_take_gpu(kind, work))
    try:
        say(devices.choose(kind, work).reason)
    except devices.DeviceError:
        if asked:
            raise
        warn("the run was made on a GPU, and JAX finds none here")  # the folder may have been moved
        return "cpu"
    return kind


def _show(study: "Study", records: list[dict[str, Any]]) -> None:
    titles = {
        "design": "Design",
        "cost": f"Cost\n({study.currency}/year)",
        "freshwater": f"Freshwater\n({study.units.flow})",
        "compliance": "Complies\n(%)",
        "first_limit": "Fails first",
        "first_limit_fails": "It fails\n(%)",
        "undersized": "Undersized\n(%)",
    }

    def cell(record: dict[str, Any], key: str) -> Any:
        if key not in _SHARES or record[key] is None:
            return record[key]
        return min(100 * record[key], 99.99) if record[key] < 1 else 100  # rounding must not hide a failure

    show_table(list(titles.values()), ([cell(record, key) for key in titles] for record in records))
