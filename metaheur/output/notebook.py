"""Designs and fronts that print short, and that a notebook draws."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from metaheur.output.document import Json, describe_network, describe_study, to_document, unit_labels
from metaheur.output.drawing.flowsheet import flowsheet
from metaheur.output.network import Scales
from metaheur.output.pages import html_table
from metaheur.output.views import tables
from metaheur.output.views.text import Table
from metaheur.records import RunRecord
from networks.design import Audit

if TYPE_CHECKING:
    from metaheur.study import Study

_LINES = 10  # of a front that is printed


@dataclass(frozen=True, repr=False)
class ShownDesign(Audit):
    """An audit that knows its study, and so its names and units of measure."""

    study: "Study" = field(kw_only=True, compare=False)

    @classmethod
    def of(cls, audit: Audit, study: "Study") -> "ShownDesign":
        fields: dict[str, Any] = vars(audit) | {"study": study}
        return cls(**fields)

    def document(self) -> Json:
        """As much of a result.json as its tables and drawings need, with this as the only design."""
        study, plant = self.study, describe_study(self.study)
        design = describe_network(self, Scales.of(study), plant)
        names = {"name": study.name, "objectives": list(study.search.objectives), "units": unit_labels(study)}
        return names | {"plant": plant, "designs": [design]}

    def _repr_svg_(self) -> str:
        document = self.document()
        return flowsheet(document, document["designs"][0])

    def _repr_html_(self) -> str:
        document = self.document()
        [design] = document["designs"]
        figures = tables.key_figures(document, design) | {"Limits broken": len(self.violations) or None}
        return html_table(Table("", list(figures), [list(figures.values())])) + flowsheet(document, design)


class Designs(tuple[Audit, ...]):
    """The front of a run."""

    record: RunRecord

    def __repr__(self) -> str:
        lines = [f"{index}: {design!r}" for index, design in enumerate(self)]
        if len(lines) > _LINES:
            lines[_LINES // 2 : -_LINES // 2] = [f"... {len(lines) - _LINES} more"]
        return "\n".join(lines) or "No designs"

    def _repr_svg_(self) -> str:
        from metaheur.output.drawing.figures import front_figures  # slow to import

        return front_figures(to_document(self.record))[1].decode()
