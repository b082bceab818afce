"""The names of settings and details, in words and with their units of measure."""

# A detail's name ends in its unit. The longest ending comes first.
_ENDINGS = {
    "l_m2_h": "L/m2/h", "kwh_m3": "kWh/m3", "meq_l": "meq/L", "t_year": "t/year", "percent": "%",
    "a_m2": "A/m2", "mg_l": "mg/L", "kg_h": "kg/h", "m3_h": "m3/h", "m_s": "m/s", "g_l": "g/L",
    "bar": "bar", "kw": "kW", "m2": "m2", "m3": "m3", "m": "m", "v": "V", "a": "A",
}  # fmt: skip


def plain_name(key: str, unit: str | None) -> tuple[str, str | None]:
    """Turns `inlet_flux_l_m2_h` into "inlet flux" and "L/m2/h". A setting comes with its own `unit`."""
    name, in_, scenario = key.partition(" in ")
    ending = None if unit else next((ending for ending in _ENDINGS if name.endswith(f"_{ending}")), None)
    if ending:
        name, unit = name.removesuffix(f"_{ending}"), _ENDINGS[ending]
    words = " ".join("pH" if word == "ph" else word for word in name.split("_"))
    return words + in_ + scenario, unit and unit.replace("^", "").replace("**", "")
