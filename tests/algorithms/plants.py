"""A plant that is small enough to solve by hand."""

from metaheur.study import study_from_dict

HOURS = 8000
MEMBRANE = {
    "model": "fixed_removal",
    "removal": {"salt": 0.9999},
    "recovery": 0.75,
    "max_inlet": {"oil": 10},
    "cost": {"fixed": 100_000},
}


def laundry():
    """Rinse water can be reused as it is. Wash water needs a membrane, and the membrane needs a filter."""
    return study_from_dict(
        {
            "format": 1,
            "contaminants": ["salt", "oil"],
            "economics": {"hours_per_year": HOURS},
            "freshwater": {"mains": {"price": 1}},
            "sources": {
                "rinse": {"flow": 10, "concentration": {"salt": 20}},
                "wash": {"flow": 20, "concentration": {"salt": 50_000, "oil": 200}},
            },
            "sinks": {
                "boiler": {"flow": 30, "max_inlet": {"salt": 50, "oil": 5}},
                "floor": {"flow": 10, "max_inlet": {"salt": 20, "oil": 0}},
            },
            "discharge": {"sewer": {}},
            "treatment": {
                "filter": {"model": "fixed_removal", "removal": {"oil": 0.999}, "cost": {"fixed": 100_000}},
                "membrane_a": MEMBRANE,
                "membrane_b": MEMBRANE,
            },
            "search": {"objectives": ["cost", "freshwater"]},
        }
    )
