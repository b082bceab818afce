"""What a chain reads and writes, as plain arrays that a core and a GPU can both hold.

A *node* is an inlet or an outlet, and the inlets come first. An inlet's *totals* are the load of each
contaminant, then the inflow, and then how far each setting of its unit has moved since the last renewal.
A *score* is in the job's scaled objective, which is about 1.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from metaheur.search.kernels import Floats, Indices, Table, array_of, stacked

NONE = -1  # in place of a node or a link
LONGEST_WALK = 10  # pipes


def record(**fields: str) -> np.dtype:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


LINK = record(
    outlet="u2",  # nodes
    inlet="u2",
    fixed="f4",  # money a year if it is built: fixed + scale x flow ^ exponent
    scale="f4",
    exponent="f4",
    least="f4",  # m3/h, if it is built
)
NODE = record(
    owner="i4",  # the inlet of its operation or unit
    product="i4",  # of an operation's or a unit's inlet: its outlets
    reject="i4",
    is_unit="?",
    is_open="?",  # it gives or takes any flow within its bounds, as freshwater and discharges do
    is_discharge="?",
    first_limit="u4",
    last_limit="u4",
    loss="f8",  # m3/h
    least="f8",  # m3/h
    most="f8",
)
# One side of a row of the finisher that reads only one inlet's totals.
LIMIT = record(
    row="u4",
    side="u4",  # 0 for a lower bound, and 1 for an upper one
    first_entry="u4",
    last_entry="u4",
    to_flow="f8",  # turns the row into the m3/h of pure water that would mend it
)
ENTRY = record(
    source="u4",  # in the Jacobian
    total="u4",
    of_quality="?",  # a slope in the node's concentration, and not in its load
)
SETTING = record(inlet="u4", total="u4", variable="u4", column="u4", low="f8", high="f8")

PIPE = record(
    flow="f8",  # m3/h
    most="f4",
    price="f4",  # score for each m3/h
    use="f4",  # of the cap, likewise
)
NODE_STATE = record(
    degree="u4",  # pipes that carry water
    is_touched="?",  # by the move at hand
    is_queued="?",
    need="f8",  # what its pipes must yet carry more, for each m3/h of the walk
    share="f8",  # of its owner's throughput
    flow="f8",  # m3/h
    least="f8",
    most="f8",
    size="f8",  # m3/h against which a breach of its limits is judged
    last_row="u4",
)
# A limit as it stands. Its penalty is max(price + stiffness x excess, 0)^2 / (2 stiffness).
ROW = record(
    limit="u4",
    first="u4",  # the totals that it reads, apart from the inflow
    last="u4",
    per_inflow="f8",
    excess="f8",  # m3/h
    change="f8",  # by the move at hand
    price="f8",
    stiffness="f8",
    softness="f8",  # 1 / (2 stiffness)
)
MEMORY = record(price="f8", boost="f8")  # of a limit, from one renewal to the next
STEP = record(link="u4", rate="f8", before="f8")
HEAD = record(
    seed="u8",
    start="i4",  # its row of the `Offers`
    moves="i8",  # in a generation
    capped="i4",  # the objective
    money="f8",  # the score of one unit of money
    hot="f8",  # the first temperature and the last
    cold="f8",
    cap_stiffness="f8",
    water="f8",  # the score of 1 m3/h
    pipe_flow="f8",  # m3/h in a typical pipe
    temperature="f8",
    cap="f8",  # the cap, the excess over it and its price, for the scaled objective
    cap_scale="f8",
    excess="f8",
    price="f8",
    stiffness="f8",
    merit="f8",  # what the network would score within its limits, as a running mean
    # The move at hand.
    n_steps="i4",
    n_pending="i4",
    n_touched="i4",
    unit="i4",  # the inlet whose setting turns
    setting="i4",  # among its totals
    turn="f8",
)


class FieldStarts(NamedTuple):
    """Where each field of the finisher's `Iterate` begins, in a row of the lineariser's answer."""

    quality: int
    settings: int
    inflow: int
    concentration: int
    water_shares: int
    passage: int
    objectives: int
    objective: int
    scale: int
    gradient: int
    jacobian: int
    concentration_slopes: int
    water_slopes: int
    room: int


class Wiring(NamedTuple):
    """What all the chains of a plant share."""

    links: Annotated[Any, array_of(LINK)]  # (link,) of LINK
    nodes: Annotated[Any, array_of(NODE)]  # (node,) of NODE
    link_between: Annotated[Any, array_of("i4", 2)]  # (node, node)
    limits: Annotated[Any, array_of(LIMIT)]  # (limit,) of LIMIT, by inlet
    entries: Annotated[Any, array_of(ENTRY)]  # (entry,) of ENTRY, by limit
    settings: Annotated[Any, array_of(SETTING)]  # (free variable,) of SETTING
    places: FieldStarts
    n_contaminants: int
    n_inner: int  # operations and units, which are the first inlets
    first_unit_outlet: int
    n_variables: int  # of the finisher
    n_rows: int
    n_objectives: int


class Chain(NamedTuple):
    """One chain. In `Chains`, each array has a further first axis."""

    head: Annotated[Any, array_of(HEAD)]  # (1,) of HEAD
    weights: Floats  # (objective,)
    pipes: Annotated[Any, array_of(PIPE)]  # (link,) of PIPE
    nodes: Annotated[Any, array_of(NODE_STATE)]  # (node,) of NODE_STATE
    built: Annotated[Any, array_of("u4", 2)]  # (node, pipe) its links that carry water
    totals: Table  # (inlet, total)
    concentration: Table  # (node, contaminant) g/m3 at the outlets
    # The models, which each renewal takes from the finisher's linearisation.
    picked_up: Table  # (inlet, contaminant) g/h
    passage: Annotated[
        Any, array_of("f8", 3)
    ]  # (node, 1 + setting, contaminant) outlet over feed concentration, and its slopes
    share_slopes: Table  # (inlet, total) of the product's share
    turns: Annotated[Any, array_of("f8", 3)]  # (2, inlet, total) how far each setting may move down and up
    worth: Table  # (inlet, total) the score of each
    rows: Annotated[Any, array_of(ROW)]  # (limit,) of ROW
    slopes: Table  # (limit, total) of the rows
    memory: Annotated[Any, array_of(MEMORY)]  # (limit,) of MEMORY
    # About what each total scores: downstream and in itself, and then with the inlet's own limits too.
    shadow: Table  # (inlet, total)
    force: Table  # (inlet, total)
    # The move at hand.
    steps: Annotated[Any, array_of(STEP)]  # (LONGEST_WALK,) of STEP
    pending: Indices  # (node,) those that the walk has left out of balance
    touched: Indices  # (inlet,)
    queue: Indices  # of inner nodes to mix again
    changes: Table  # (inlet, total)
    trial: Table  # (node, contaminant) the concentrations after it
    spare: Table  # (1, contaminant)


Chains = Annotated[Chain, stacked(Chain)]
Offers = Annotated[Any, array_of("i4", 3)]  # (start, node, draw) links


class Cooling(NamedTuple):
    """How a chain anneals. Tuned on generated sites of 30 to 100 streams."""

    # The first temperature and the last, in typical pipes. A small network can start hotter.
    hot: float = 2.9  # over the root of the number of pipes
    spread: float = 1.6  # the first is drawn from within this factor
    cold: float = 0.04
    first_give: float = 0.5  # a limit that is broken by this share of its node's size doubles its price
    last_give: float = 0.12
    water_value: float = 5.5  # the objective's worth of the plant's whole throughput, to a limit
    cap_stiffness: float = 0.25  # times the root of the number of pipes
    largest_node: float = 8.0  # typical pipes
    learning: float = 0.07  # the share of a penalty's slope that joins its price, at each pricing
    reach: float = 0.2  # of each setting's range, between two renewals
    jitter: float = 0.3  # of a step about its best length, against what the temperature would give
    settled: float = 1e-3  # a smaller relative change of a concentration is not passed on
    # Chances, in a walk.
    turning: float = 0.2  # that one from a unit turns a setting
    lowering: float = 0.5  # that its first pipe carries less
    first_new: float = 0.7  # that its first pipe is drawn from all links, if it carries more
    later_new: float = 0.5
    last_new: float = 0.8  # that a new pipe may close it
    passing: float = 0.35  # that an operation or a unit takes up a change by its throughput
    moves_per_pricing: float = 13.0  # for each inlet
