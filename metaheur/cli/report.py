from metaheur.cli._options import Folder
from metaheur.cli._terminal import say


def report(folder: Folder) -> None:
    """Write DIR/report.html again, from result.json."""
    from metaheur.output import report as page
    from metaheur.output.document import read_document, reading
    from metaheur.storage import REPORT, write_files

    document = read_document(folder)
    with reading(folder):
        html = page.report(document)
    write_files(folder, {REPORT: html})
    say(f"Wrote {folder / REPORT}")
