"""Gradient descent on the logarithms of a model's constants, against the relative errors of the records."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from metaheur.analysis.fit.kinds import KINDS, STACK, Kind
from metaheur.analysis.fit.records import FEED, PRODUCT, Records, read_records
from metaheur.analysis.single_unit import one_unit_study
from metaheur.study import StudyError
from metaheur.study.faults import quoted
from networks.plant import Vector
from networks.plant.wrapper import innermost

STEPS, LEARNING_RATE = 600, 0.08  # of Adam, whose rate then falls to nothing
LEAST_ERROR = 0.01  # of a measurement, however well the records fit (assumed)
LOOSEST = 0.25  # standard error of a constant's logarithm, beyond which the records do not fix it
_VAGUE = 1e-4  # the weight of a default, which only keeps the covariance finite


class Constant(NamedTuple):
    key: str  # an option of the model, with a contaminant after a dot where it has one
    unit: str
    default: float
    value: float
    error: float | None  # its relative standard error. `None` if the records do not fix it


class Compared(NamedTuple):
    """One figure, by record."""

    name: str
    unit: str
    measured: Vector  # NaN where it was not
    by_default: Vector
    fitted: Vector

    def error(self, predicted: Vector) -> float:
        """The root of the mean square of the relative errors."""
        return float(np.sqrt(np.nanmean((predicted / self.measured - 1) ** 2)))


class Fit(NamedTuple):
    model: str
    options: dict[str, Any]  # that were given
    records: Records
    constants: list[Constant]
    figures: list[Compared]


def fit(model: str, path: Path, options: Mapping[str, Any]) -> Fit:
    """`options` are keys of the unit's table. A constant among them is held. Raises `StudyError`."""
    if not (kind := KINDS.get(model)):
        raise StudyError(f"--fit: {quoted(model)} cannot be fitted; choose one of {', '.join(KINDS)}")
    records = read_records(path, kind.columns)
    units, measured = _units(model, kind, records, kind.when_new | dict(options)), _measured(kind, records)
    usual = jax.tree.map(lambda leaf: leaf[0], units)
    defaults = _defaults(kind, usual, records, options)
    described = [usual.options()[key.partition(".")[0]] for key in defaults]
    start = np.log(list(defaults.values()))
    highest = np.log([option.high for option in described])

    with jax.enable_x64(True):
        predict = _predictor(kind, units, records, list(defaults))
        by_default = np.exp(predict(start)[0])
        targets = np.log(np.array(list(measured.values())))
        logs, errors = _fixed_constants(predict, targets, start, highest)
        fitted = np.exp(predict(logs)[0])
    if not np.isfinite(fitted[np.isfinite(targets)]).all():
        raise StudyError(f"{path}: the model gives no figure for some records; check their units")

    constants = [
        Constant(key, option.unit, default, float(np.exp(log)), float(error) if np.isfinite(error) else None)
        for (key, default), option, log, error in zip(defaults.items(), described, logs, errors, strict=True)
    ]
    figures = (
        Compared(name.replace("_", " "), kind.measured.get(name, "mg/L"), values, *predictions)
        for (name, values), *predictions in zip(measured.items(), by_default, fitted, strict=True)
    )
    return Fit(
        model,
        dict(options),
        records,
        constants,
        [each for each in figures if np.isfinite(each.measured).any()],
    )


def _units(model: str, kind: Kind, records: Records, options: dict[str, Any]) -> Any:
    """The unit at the temperature of each record, with a first axis of records."""
    water = dict(zip(records.contaminants, records.feed.mean(1).tolist(), strict=True))
    study = one_unit_study(model, 1.0, water, options)
    unit = innermost(study.plant.treatment[0].unit)
    if not unit.is_default or unit.as_published:
        raise StudyError(
            "--fit: only the default variant of a model is fitted; leave out variant and as_published"
        )
    celsius = np.nan_to_num(records.columns["temperature"], nan=unit.site.temperature_c)
    each = jax.tree.map(lambda leaf: np.repeat(np.asarray(leaf, float)[None], len(celsius), 0), unit)
    return replace(each, site=replace(each.site, temperature_c=celsius))


def _measured(kind: Kind, records: Records) -> dict[str, Vector]:
    """By figure, in the order of the predictions. Raises `StudyError` for a record that cannot be."""
    columns = records.columns
    figures = {name: columns[name] for name in kind.measured}
    faults: dict[str, Any] = {
        "its product is not less than its feed flow": columns["product_flow"] >= columns["feed_flow"]
    }
    if kind is STACK:
        faults["a stack's record needs the product of every contaminant"] = np.isnan(records.product).any(0)
        faults["its product is no weaker than its feed"] = records.product.sum(0) >= records.feed.sum(0)
    else:
        between = columns["feed_pressure"] - columns["reject_pressure"]
        figures["pressure_drop"] = np.where(
            np.isnan(figures["pressure_drop"]), between, figures["pressure_drop"]
        )
        faults["its reject pressure is not below its feed pressure"] = between <= 0
    faults["its product holds what its feed does not"] = ((records.feed == 0) & (records.product > 0)).any(0)
    for cause, is_faulty in faults.items():
        if is_faulty.any():
            raise StudyError(f"{records.places[int(is_faulty.argmax())]}: {cause}")
    figures |= {
        f"{PRODUCT} {name}": own for name, own in zip(records.contaminants, records.product, strict=True)
    }
    if np.isnan(list(figures.values())).all():
        columns_wanted = ", ".join(kind.columns[name].spellings[0] for name in kind.measured)
        raise StudyError(
            f"{records.places[0]}: nothing was measured; add {columns_wanted} or the permeate's quality"
        )
    return figures


def _defaults(kind: Kind, unit: Any, records: Records, options: Mapping[str, Any]) -> dict[str, float]:
    """The constants to fit. One contaminant alone stands for all salts, and has no constant of its own."""
    defaults = {name: getattr(unit, name) for name in kind.constants}
    own = zip(records.contaminants, getattr(unit, kind.by_contaminant), records.product, strict=True)
    analysed = {
        f"{kind.by_contaminant}.{name}": value for name, value, product in own if np.isfinite(product).any()
    }
    if kind is STACK:  # only their ratios count, so the main contaminant keeps its own
        defaults |= analysed
        defaults.pop(f"{kind.by_contaminant}.{records.contaminants[records.feed.sum(1).argmax()]}")
    elif len(analysed) > 1:
        defaults = {key: value for key, value in defaults.items() if key != "salt_permeability"} | analysed
    free = {
        key: float(x)
        for key, x in defaults.items()
        if x > 0 and options.keys().isdisjoint((key, key.partition(".")[0]))
    }
    if not free:
        raise StudyError("--fit: every constant is held by --set, so there is nothing to fit")
    return free


Predictor = Callable[[Vector], tuple[Vector, Vector]]


def _predictor(kind: Kind, units: Any, records: Records, keys: list[str]) -> Predictor:
    """From (constant,) logarithms to (figure, record) logarithms and their (..., constant) slopes."""
    columns = {name: values[:, None] for name, values in records.columns.items()}
    columns |= {FEED: records.feed.T[..., None], PRODUCT: records.product.T[..., None]}

    def of_record(logs: Array, unit: Any, record: dict[str, Array]) -> Array:
        constants: dict[str, Array] = {}
        for (name, _, contaminant), value in zip(
            (key.partition(".") for key in keys), jnp.exp(logs), strict=True
        ):
            if contaminant:
                value = (
                    constants.get(name, getattr(unit, name))
                    .at[records.contaminants.index(contaminant)]
                    .set(value)
                )
            constants[name] = value
        figures = kind.predict(kind.with_constants(unit, constants), record)
        return jnp.log(jnp.concatenate([*(figures[name] for name in kind.measured), figures[PRODUCT][:, 0]]))

    def of_all(logs: Array, units: Any, columns: Any) -> tuple[Array, Array]:
        values = jax.vmap(of_record, (None, 0, 0), 1)(logs, units, columns)
        return values, values

    compiled, data = jax.jit(jax.jacfwd(of_all, has_aux=True)), jax.device_put((units, columns))

    def predict(logs: Vector) -> tuple[Vector, Vector]:
        slopes, values = compiled(logs, *data)
        return np.asarray(values), np.asarray(slopes)

    return predict


def _fixed_constants(
    predict: Predictor, targets: Vector, start: Vector, highest: Vector
) -> tuple[Vector, Vector]:
    """(constant,) logarithms and their standard errors, which are inf for those that keep their defaults.

    The loosest constant is held and the others are fitted again, until the records fix all that are left.
    """
    is_measured, is_free = np.isfinite(targets), np.ones(len(start), bool)
    counts = is_measured.sum(1, keepdims=True)

    def errors(logs: Vector) -> tuple[Vector, Vector]:
        """Each is over the typical error of its figure, so that one that is erratic counts for less."""
        values, slopes = predict(logs)
        misses = np.nan_to_num(values - targets)
        typical = np.sqrt((misses**2).sum(1, keepdims=True) / counts.clip(1) + LEAST_ERROR**2)
        return (misses / typical)[is_measured], np.nan_to_num(slopes / typical[..., None])[
            is_measured
        ] * is_free

    logs = start
    while is_free.any():
        logs = _descend(errors, np.where(is_free, logs, start), highest)
        _, slopes = errors(logs)
        variance = len(slopes) / max(len(slopes) - int(is_free.sum()), 1)  # the fit has hidden some of it
        spread = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes / variance + _VAGUE * np.eye(len(start)))))
        if (spread * is_free).max() <= LOOSEST:
            return logs, np.where(is_free, spread, np.inf)
        is_free[(spread * is_free).argmax()] = False
    return start, np.full(len(start), np.inf)


def _descend(errors: Predictor, start: Vector, highest: Vector) -> Vector:
    optimiser = optax.adam(optax.cosine_decay_schedule(LEARNING_RATE, STEPS), b2=0.99)
    logs, state, update = start, optimiser.init(jnp.asarray(start)), jax.jit(optimiser.update)
    for _ in range(STEPS):
        residuals, slopes = errors(logs)
        step, state = update(residuals @ slopes, state)
        logs = np.minimum(logs + np.asarray(step), highest)
    return logs
