"""What the owners of a park could do with no new pipe between them. Its design is a start for the park's."""

from collections.abc import Callable

from metaheur.search.direct import search_plant
from metaheur.search.loop import Search
from networks.baseline import each_alone
from networks.design import Audit, Design

DONE = ("alone",)  # among a search's attempts


def search_alone(search: Search, current: Design | None, must_stop: Callable[[], bool]) -> Audit | None:
    """Their costs add up, so the cheapest design of all is also the cheapest for each."""
    space = search.space
    if not (space.plant.park and space.plant.park.owners[1:] and (plant := each_alone(space.plant)).links):
        return None
    settings = space.settings.model_copy(update={"objectives": ("cost",)})
    found = search_plant(plant, settings, [current] if current else [], None, must_stop)
    if found and DONE not in search.attempts:
        search.take_up([space.network_of(found[0].design)])
    search.attempts.add(DONE)
    return found[0] if found else None
