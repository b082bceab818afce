"""What a run was made with, and on."""

import platform
from collections.abc import Sequence
from typing import Any

import jax

from metaheur.problem import choose_run_devices
from metaheur.search.kernels import processor
from metaheur.study import Study
from metaheur.version import version


def environment(study: Study, devices: Sequence[jax.Device] | None = None) -> dict[str, Any]:
    """The part of a run's provenance that its search does not change."""
    packages = "metaheur", "jax", "jaxlib", "numpy", "scipy", "pymoo", "highspy", "numba"
    devices = devices or choose_run_devices(study).devices
    return {
        "versions": {"python": platform.python_version(), **{name: version(name) for name in packages}},
        "platform": f"{platform.system()} {platform.machine()}",
        "processor": processor(),
        "device": devices[0].device_kind,
        "devices": len(devices),
        "precision": study.search.precision,
        "seed": study.search.seed,
    }
