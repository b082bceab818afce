"""A plant that is solved by hand. A year has 1000 h, and costs a tenth of the investment.

Network            Freshwater   Investment   Running cost   Cost
today              50                    0   50,000         50,000
10 m3/h of rinse   40                1,000   40,000         40,100
the filter         10              102,000   10,000         20,200
the still too       0              304,000        0         30,400
"""

import shutil

import pytest

import metaheur
from tests.cli.conftest import command, write_study

__all__ = ["command", "write_study"]


def laundry(**tables):
    return {
        "name": "Laundry",
        "contaminants": ["COD"],
        "economics": {"hours_per_year": 1000, "interest": 0, "plant_life": 10},
        "freshwater": {"river": {"price": 1}},
        "sources": {
            "rinse": {"flow": 40, "concentration": {"COD": 100}},
            "brine": {"flow": 10, "concentration": {"COD": 5000}},
        },
        "sinks": {"washer": {"flow": 50, "max_inlet": {"COD": 20}}},
        "discharge": {"sewer": {}},
        "treatment": {
            "filter": {
                "model": "fixed_removal",
                "removal": {"COD": 0.9},
                "investment": {"fixed": 1e5},
                "max_flow": 90,
            },
            "still": {
                "model": "fixed_removal",
                "removal": {"COD": 1.0},
                "investment": {"fixed": 2e5},
                "max_flow": 10,
            },
        },
        "links": {
            "investment": {"fixed": 1000},
            "forbidden": [["brine", "filter"], ["brine", "washer"], ["treatment", "treatment"]],
        },
        "current": {"flows": [["river", "washer", 50], ["rinse", "sewer", 40], ["brine", "sewer", 10]]},
    } | tables


def study(**overrides):
    """For cost alone. Two underscores in a keyword stand for a dot."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return metaheur.Study.from_dict(laundry(search={"objectives": ["cost"]})).with_overrides(changes)


@pytest.fixture(scope="session")
def front(tmp_path_factory):
    """The result, and its folder."""
    result, folder = metaheur.run(metaheur.Study.from_dict(laundry())), tmp_path_factory.mktemp("front")
    metaheur.save_result(result, folder)
    return result, folder


@pytest.fixture
def base(front, command):
    """A copy of that folder, as `base` in the working directory."""
    return shutil.copytree(front[1], "base")
