"""The titles of KPIs and balances, and shares of the time."""

from monitor.core.wording import sentence

_NAMES = {
    "hydrogen_loss": "Water from hydrogen",
    "fuel_moisture_loss": "Moisture in the fuel",
    "air_moisture_loss": "Moisture in the air",
    "added_moisture_loss": "Atomizing steam",
    "efficiency_direct": "Raw efficiency, direct",
    "efficiency_indirect": "Raw efficiency, by losses",
    "o2_ratio": "Calculated over measured O2",
}
_CAPITALS = {"co": "CO", "co2": "CO2", "o2": "O2", "ua": "UA", "hhv": "HHV", "lhv": "LHV"}


def title(name: str, basis: str = "") -> str:
    """Of a KPI or a balance. `basis` is the heating value that it is on."""
    name = name.removesuffix("_hhv") if basis else name
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    words = _NAMES.get(name) or str(sentence(words))
    return f"{words} ({basis})" if basis else words


def share(fraction: float) -> str:
    if 0.995 <= fraction < 0.9995:
        return f"{100 * fraction:.1f} %"
    return "< 1 %" if 0 < fraction < 0.005 else f"{100 * fraction:.0f} %"
