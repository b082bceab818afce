import typer

from metaheur.cli._options import Folder
from metaheur.cli._terminal import INFEASIBLE, say
from metaheur.output.views.text import count, printable

_FAULTS_SHOWN = 20


def verify(folder: Folder) -> None:
    """Re-check the saved designs, from the files alone."""
    from metaheur import output
    from metaheur.output.document import read_document
    from metaheur.runs.compilation_cache import use_compilation_cache
    from networks.xla import devices

    designs = len(read_document(folder)["designs"])
    use_compilation_cache()
    devices.start(cpu_only=True)
    if faults := output.verify(folder):
        say(f"{folder} failed verification, with {count(len(faults), 'fault')}:")
        for fault in faults[:_FAULTS_SHOWN]:
            say(f"  {printable(fault)}")
        if len(faults) > _FAULTS_SHOWN:
            say(f"  and {len(faults) - _FAULTS_SHOWN} more")
        raise typer.Exit(INFEASIBLE)
    if not designs:
        say(f"{folder} holds no feasible design to verify.")
        raise typer.Exit(INFEASIBLE)
    say(f"Verified {count(designs, 'design')}: all balances and limits hold, and the saved figures follow.")
