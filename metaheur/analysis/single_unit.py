"""One unit on one feed: sized from its design variables, or rated from its modules and pressure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from membranes import Feed, Range, Unit
from metaheur.study import Study, StudyError, study_from_dict
from metaheur.study.faults import Faults
from metaheur.study.overrides import apply_overrides
from metaheur.study.schema import FORMAT
from networks.checker import check
from networks.design import Audit, Design
from networks.plant import REAGENTS, Treatment, Vector
from networks.plant.wrapper import innermost, with_innermost
from networks.xla.compiler import jit

FEED, UNIT = "feed", "unit"  # the nodes of the plant
_EQUIPMENT = {"modules": "--modules", "feed_bar": "--pressure"}  # fields of `Size` that a rating may fix
STUDY_KEYS = {"temperature", "ph", "totals", "units", "species", "economics", "machines"}
_STARTS, _NEWTON_STEPS, _STEP, _TOLERANCE = 32, 40, 1e-7, 1e-9


class Projection(NamedTuple):
    study: Study
    audit: Audit
    assumed: tuple[str, ...]  # design variables that nothing fixed, and so are in the middle of their range


class UnreachableError(Exception):
    """No setting of the unit gives the modules and pressure asked for."""


def project(
    model: str,
    flow: Any,
    concentration: Mapping[str, Any],
    options: Mapping[str, Any],
    modules: float | None = None,
    pressure_bar: float | None = None,
) -> Projection:
    """`options` are dotted keys of the treatment's table, or of the study (`temperature`, `machines.pump`).

    Each of `modules` and `pressure_bar` that is given takes the place of one design variable.
    """
    study = one_unit_study(model, flow, concentration, options)
    (source,), (node,) = study.plant.sources, study.plant.treatment
    if source.flow <= 0:
        raise StudyError("--flow: must be more than 0")
    variables = node.unit.variables()
    settings = {name: (low + high) / 2 for name, (low, high) in variables.items()}
    free = [name for name, (low, high) in variables.items() if low < high]
    targets = {
        field: x for field, x in zip(_EQUIPMENT, (modules, pressure_bar), strict=True) if x is not None
    }
    if targets:
        _require_determined(targets, free)
        bounds = {name: variables[name] if name in options else _widest(node.unit, name) for name in free}
        feed: Any = (np.array([source.flow]), _dosed(node, settings, source.concentration)[:, None])
        settings |= _rate(node.unit, Feed(*feed), settings, bounds, targets)
        # The default ranges steer a search; equipment that exists may well run outside them.
        fixed: Any = {
            name: Range(settings[name], settings[name])
            for name in free
            if name in innermost(node.unit).options()
        }
        node = replace(node, unit=with_innermost(node.unit, **fixed))
    plant = replace(study.plant, treatment=(node,))
    shares = _water_shares(node.unit, settings, source.flow, _dosed(node, settings, source.concentration))
    drain = plant.discharge[0].name
    flows = {(outlet, drain): source.flow * share for outlet, share in zip(node.outlets, shares, strict=True)}
    audit = check(plant, Design({(FEED, UNIT): source.flow, **flows}, {UNIT: settings}))
    return Projection(study, audit, () if targets else tuple(free))


def one_unit_study(
    model: str, flow: Any, concentration: Mapping[str, Any], options: Mapping[str, Any]
) -> Study:
    overrides = {
        key if key.partition(".")[0] in STUDY_KEYS else f"treatment.{UNIT}.{key}": value
        for key, value in options.items()
    }
    if "count" in options:
        raise StudyError("count: this command works out one unit; leave the key out")
    stated = {
        "format": FORMAT,
        "name": model,
        "contaminants": list(concentration),
        "sources": {FEED: {"flow": flow, "concentration": dict(concentration)}},
        "treatment": {UNIT: {"model": model, "whole_modules": False}},
    }
    faults = Faults()
    apply_overrides(stated, overrides, faults)
    faults.raise_any()
    return study_from_dict(stated)


def _dosed(node: Treatment, settings: Mapping[str, float], concentration: Vector) -> Vector:
    doses = [settings.get(reagent, 0.0) for reagent in REAGENTS]
    return concentration if node.dosing is None else (concentration + doses @ node.dosing).clip(0.0)


def _require_determined(targets: Mapping[str, float], free: list[str]) -> None:
    flags = " and ".join(_EQUIPMENT[field] for field in targets)
    for field, value in targets.items():
        if not 0 < value < np.inf:
            raise StudyError(f"{_EQUIPMENT[field]}: must be a number more than 0, not {value:g}")
    if len(free) > len(targets):
        raise StudyError(
            f"{flags}: too little to decide {', '.join(free)}; "
            f"fix {len(free) - len(targets)} of these with --set NAME=VALUE"
        )
    if len(free) < len(targets):
        raise StudyError(
            f"{flags}: {len(targets)} design variable(s) must be left free to follow, and {len(free)} is; "
            "leave out a flag, or a --set that fixes one"
        )


def _widest(unit: Unit, name: str) -> Range:
    """All the values that make sense for a variable, or its default range widened tenfold."""
    low, high = unit.variables()[name]
    if (option := unit.options().get(name)) is None:
        return Range(low, high)
    return Range(max(option.low, low / 10), min(option.high, high * 10))


def _rate(
    unit: Unit, feed: Feed, settings: dict[str, float], bounds: dict[str, Range], targets: dict[str, float]
) -> dict[str, float]:
    """Newton's method from many starts at once. Of the roots, that best within the unit's limits is taken."""
    low, high = np.array(list(bounds.values())).T[..., None]
    count = len(bounds)
    wanted = np.array(list(targets.values()))[:, None]

    @jit
    def equipment(unit: Unit, values: jax.Array) -> tuple[list[jax.Array], list[jax.Array]]:
        ones = jax.numpy.ones_like(values[0])
        tried = {name: x * ones for name, x in settings.items()} | dict(zip(bounds, values, strict=True))
        size = unit.size(tried, Feed(*(x * ones for x in feed)))
        return [getattr(size, field) * ones for field in targets], [
            ones,
            *(m * ones for m in size.margins.values()),
        ]

    def errors(genes: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
        """Of (variable, start) genes: log errors, their (start, error, variable) slopes, least margins."""
        probes = np.hstack([genes, *(genes + _STEP * np.eye(count)[:, [k]] for k in range(count))])
        with jax.enable_x64(True):
            found, margins = map(np.array, equipment(unit, low + probes * (high - low)))
        if unused := [_EQUIPMENT[field] for field, row in zip(targets, found, strict=True) if not row.any()]:
            raise StudyError(f"{unused[0]}: this model has no such figure; size it from its design variables")
        error = np.log(np.maximum(found, 1e-30) / wanted).reshape(count, count + 1, -1)
        slopes = (error[:, 1:] - error[:, :1]) / _STEP
        return error[:, 0], slopes.transpose(2, 0, 1), margins.min(axis=0)[:_STARTS]

    genes = np.random.default_rng(0).random((count, _STARTS)) ** 2
    for _ in range(_NEWTON_STEPS):
        error, slopes, _ = errors(genes)
        step = (np.linalg.pinv(np.nan_to_num(slopes)) @ np.nan_to_num(error).T[..., None])[..., 0].T
        genes = np.clip(genes - step, genes / 4, 1 - (1 - genes) / 4)  # towards a bound, never past it
    error, _, margin = errors(genes)
    miss = np.nan_to_num(np.abs(error).max(axis=0), nan=np.inf)
    if miss.min() > _TOLERANCE:
        nearest = wanted[:, 0] * np.exp(error[:, miss.argmin()])
        shown = " and ".join(
            f"{_EQUIPMENT[field]} {x:.4g}" for field, x in zip(targets, nearest, strict=True)
        )
        raise UnreachableError(
            f"No value of {' and '.join(bounds)} gives this; the nearest found is {shown}."
        )
    best = np.where(miss <= _TOLERANCE, margin, -np.inf).argmax()
    return dict(zip(bounds, (low + genes * (high - low))[:, best].tolist(), strict=True))


def _water_shares(unit: Unit, settings: dict[str, float], flow: float, concentration: Any) -> list[float]:
    feed: Any = (np.array([flow]), concentration[:, None])
    with jax.enable_x64(True):
        water = jit(lambda unit, *duty: unit.split(*duty).water)(
            unit, {name: np.array([x]) for name, x in settings.items()}, Feed(*feed)
        )
    return [float(share) for share in np.asarray(water)[:, 0]]
