"""What a run returns: its record, with the views of it that a notebook shows."""

from metaheur.output.document import to_document
from metaheur.output.drawing.flowsheet import flowsheet
from metaheur.output.notebook import Designs, ShownDesign
from metaheur.output.views.choices import proposed
from metaheur.output.views.tables import BASELINES
from metaheur.output.views.text import Cell
from metaheur.output.views.workbook import sheets_of
from metaheur.records import RunRecord
from networks.design import Audit


class Result(RunRecord):
    """What a run found. Flows are in m3/h and concentrations in g/m3, whatever the study's units."""

    def __post_init__(self) -> None:
        super().__post_init__()

        def shown(audit: Audit) -> Audit:
            return ShownDesign.of(audit, self.study)

        front = Designs(map(shown, self.designs))
        front.record = self
        baselines = {name: shown(audit) for name in BASELINES if (audit := getattr(self, name))}
        vars(self).update(baselines, designs=front, alternatives=tuple(map(shown, self.alternatives)))

    def __repr__(self) -> str:
        return f"<Result of {self.study.name!r}: {len(self.designs)} designs, stopped by {self.stopped_by}>"

    def table(self, name: str) -> dict[str, list[Cell]]:
        """The columns of a sheet of the workbook, such as "Front" or "Streams", in the study's units."""
        sheets = {sheet.title.lower(): sheet for sheet in sheets_of(to_document(self))}
        if name.lower() not in sheets:
            raise KeyError(f"this result has no table {name!r}; it has {', '.join(sheets)}")
        _, columns, rows = sheets[name.lower()]
        return {column: [row[index] for row in rows] for index, column in enumerate(columns)}

    def _repr_svg_(self) -> str | None:
        """The flowsheet of the design that the report opens on."""
        document = to_document(self)
        return flowsheet(document, proposed(document)) if self.designs else None
