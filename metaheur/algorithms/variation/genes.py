"""Which pipe or node each gene belongs to."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from networks.superstructure.layout import Index, Layout, Mask

NO_NODE = -1


class GeneMap(NamedTuple):
    """A node is known by its inlet."""

    outlet: Index  # (gene,) where a link starts; 0 for the genes that follow the links
    node: Index  # (gene,) where a link ends, or whose throughput or setting it is; `NO_NODE` for a start time
    is_split: Mask  # (gene,) a link that takes a share of its outlet's water
    is_fresh: Mask  # (gene,) a link from freshwater
    throughputs: slice  # of the genes
    outlet_node: Index  # (outlet,) the operation or unit that it leaves, or `NO_NODE`
    is_unit: Mask  # (inlet,)
    is_drain: Mask  # (inlet,)


@lru_cache(maxsize=8)
def gene_map(layout: Layout) -> GeneMap:
    units, discharges = layout.unit_inlets, layout.discharge_inlets
    outlets, inlets = np.nonzero(layout.has_gene)
    setting_nodes = [units.start + layout.variable_units[variable] for variable in layout.free_variables]
    nodes = np.r_[inlets, layout.free_throughputs, setting_nodes].astype(np.intp)
    outlet = np.pad(outlets, (0, layout.n_genes - len(outlets)))
    is_link = np.arange(layout.n_genes) < len(outlets)
    inlet = np.arange(layout.n_inlets)
    return GeneMap(
        outlet=outlet,
        node=np.pad(nodes, (0, layout.n_genes - len(nodes)), constant_values=NO_NODE),
        is_split=is_link & (outlet >= layout.n_freshwater),
        is_fresh=is_link & (outlet < layout.n_freshwater),
        throughputs=slice(len(outlets), len(outlets) + len(layout.free_throughputs)),
        outlet_node=np.r_[np.full(layout.n_supplies, NO_NODE), layout.inner_owners],
        is_unit=(inlet >= units.start) & (inlet < units.stop),
        is_drain=inlet >= discharges.start,
    )
