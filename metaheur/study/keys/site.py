"""The tables that hold for the whole site: units, species and economics."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo

from metaheur.study.keys.fields import (
    Amount,
    Flag,
    Number,
    Share,
    StudyTable,
    Text,
    Whole,
    key,
)
from metaheur.study.keys.limits import entries
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, hourly, scale
from metaheur.study.unit_names import split_basis


def _unit_of(target: str) -> AfterValidator:
    def check(unit: str, info: ValidationInfo) -> str:
        if basis := split_basis(unit)[1]:
            raise ValueError(
                f"not all contaminants can be as {basis}; put that with each value, or in its name"
            )
        is_amount = target != CONCENTRATION and info.context and info.context.units.horizon_h
        scale(hourly(unit, target) if is_amount else unit, target)
        return unit.strip()

    return AfterValidator(check)


class UnitsTable(StudyTable):
    """What a bare number means, and the units of the results. Mass flows and ppm convert at 1000 kg/m3."""

    flow: Annotated[str, _unit_of(FLOW)] = key(
        FLOW, "Such as m3/h, L/s, t/d, gpm or MGD. In a batch plant an amount: m3 by default."
    )
    concentration: Annotated[str, _unit_of(CONCENTRATION)] = key(
        CONCENTRATION, "Such as mg/L, ppm, kg/m3, mmol/L or meq/L."
    )
    load: Annotated[str, _unit_of(LOAD)] = key(
        LOAD, "Such as g/h, kg/d or kmol/h. In a batch plant an amount: g by default."
    )
    amount: Text = key(
        "t", "Of materials, in a study with tasks. An amount in another unit is converted to it."
    )
    heat: Text = key("kWh", "The same for heat.")


class SpeciesTable(StudyTable):
    """Properties of a contaminant. Common ions and salts bring their own, which these replace."""

    like: Text | None = key(None, 'A common species whose properties it takes, such as "Cl".')
    molar_mass: Annotated[float | None, Number("g/mol", above_low=True)] = key(
        None, "Needed for molar units."
    )
    charge: Annotated[Whole, Field(ge=-9, le=9)] | None = key(None, "Signed valence; 0 for a salt.")
    diffusivity: Annotated[float | None, Number("m2/s", high=1e-7, above_low=True)] = key(
        None, "In water at 25 C."
    )
    radius: Annotated[float | None, Number("nm", above_low=True)] = key(
        None, "Stokes radius. It follows from a given diffusivity."
    )
    conductivity: Annotated[float | None, Number("S m2/keq", above_low=True)] = key(
        None, "Limiting equivalent conductivity."
    )
    ions: dict[str, Annotated[Whole, Field(ge=1, le=99)]] | None = key(
        None, "What a salt dissociates into, as in `{ Ca = 1, Cl = 2 }`."
    )


class EconomicsTable(StudyTable):
    """Prices and terms of the plant as a whole. The defaults are assumed values."""

    currency: Text = key("USD", "Of all the prices that the study states, and of the results.")
    exchange_rate: Annotated[float | None, Number(above_low=True)] = key(
        None, "Units of that currency for one US dollar. It converts the default prices, which need it."
    )
    hours_per_year: Annotated[float, Number("h", high=8784, above_low=True)] = key(8000.0, "Working hours.")
    interest: Annotated[float, Number(high=1.0)] = key(
        0.08, "Per year. It spreads investments over the life."
    )
    plant_life: Annotated[float, Number("year", low=0.01, high=1000)] = key(
        20.0, "Time to repay investments."
    )
    electricity_price: Annotated[float, Number("1/kWh")] = key(0.1, "Of electricity bought or saved.")
    emission_factor: Annotated[float, Number("kg/kWh")] = key(0.4, "CO2 emitted for electricity.")
    carbon_price: Annotated[float, Number("1/kg")] = key(0.0, "Of CO2 emitted.")
    max_investment: Annotated[float | None, Number()] = key(None, "The most that a design may invest.")
    water_value: Annotated[float, Number("1/m3")] = key(
        0.0,
        "Of freshwater saved, beyond its price. It chooses the [proposed design](results.md#the-proposal).",
    )
    availability: Share = key(1.0, "Share of the yearly product that `cost_per_m3` counts.")
    labour: Amount = key(
        0.0, "With n > 0 units built, sqrt(labour^2 + (n labour_per_unit)^2) is paid a year."
    )
    labour_per_unit: Amount = key(0.0, "The yearly labour for each unit built, in the formula above.")


def currency_of(stated: dict[str, Any]) -> str:
    """Of a study that has not been validated yet."""
    return str(entries(stated, "economics").get("currency", EconomicsTable.model_fields["currency"].default))


class CostTable(StudyTable):
    """A size x > 0 costs fixed + linear x + scale x^exponent a year. What is not built costs 0."""

    fixed: Amount = key(0.0, "Charged for building at all.")
    linear: Amount = key(0.0, "Charged for each unit of size.")
    scale: Amount = key(0.0, "Factor of the power law.")
    exponent: Annotated[float, Number(high=4.0, above_low=True)] = key(1.0, "Below 1, large is cheaper.")


class MachineTable(StudyTable):
    """A pump or a recovery device. The defaults are assumed values."""

    efficiency: Annotated[float | None, Number(high=1.0, above_low=True)] = key(
        None, "0.8, or 0.95 for a pressure exchanger."
    )
    cost: CostTable | None = key(
        None,
        "Of the hydraulic power in kW, without electricity. By default the yearly share of an investment"
        " of 2500 kW^0.8 for a pump, and of 25000 + 5000 kW^0.7 for a recovery device.",
    )


class MachinesTable(StudyTable):
    """Pumps and recovery devices, which follow from the flows and pressures."""

    energy_recovery: Literal["turbine", "pressure_exchanger", "none"] = key(
        "turbine", "What takes work from a reject that is let down. It is built only where it pays."
    )
    shared: Flag = key(
        False,
        "Whether one pump may feed all units, and one recovery device take all rejects, if that is cheaper.",
    )
    pump: MachineTable | None = key(None, "Raises a unit's feed to its pressure.")
    recovery_device: MachineTable | None = key(None, "The turbine or pressure exchanger.")
