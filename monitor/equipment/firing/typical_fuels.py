"""Fuels that a plant file may name until it has an analysis of its own.

The figures are round ones for each class of fuel, not analyses. Each accuracy covers the spread of
the heating value within the class, by mass and by standard volume.
"""

from typing import Any

from monitor.core.errors import SettingError, offer


def _gas(accuracy: float, varies: bool = False, **composition: float) -> dict[str, Any]:
    return {"kind": "gas", "composition": composition, "accuracy": accuracy, "varies": varies}


def _oil(accuracy: float, density: float, hhv: float, **ultimate: float) -> dict[str, Any]:
    stated = {"density": f"{density} kg/m3", "hhv": f"{hhv} MJ/kg"}
    return {"kind": "oil", "ultimate": ultimate, "accuracy": accuracy, **stated}


def _solid(accuracy: float, hhv: float, **ultimate: float) -> dict[str, Any]:
    return {"kind": "solid", "ultimate": ultimate, "accuracy": accuracy, "hhv": f"{hhv} MJ/kg"}


TYPICAL_FUELS = {
    "pipeline_gas": _gas(6, CH4=93, C2H6=3.7, C3H8=0.7, N2=1.7, CO2=0.9),
    "low_calorific_gas": _gas(6, CH4=81.3, C2H6=2.9, C3H8=0.6, N2=14.3, CO2=0.9),
    "refinery_gas": _gas(25, True, H2=35, CH4=43, C2H6=10, C2H4=3, C3H8=5, nC4H10=2, N2=2),
    "biogas": _gas(20, True, CH4=60, CO2=38, N2=2),
    "propane": _gas(4, C3H8=95, C2H6=2.5, nC4H10=2.5),
    "hydrogen": _gas(3, H2=100),
    "no2_oil": _oil(1.5, 855, 45.4, C=86.9, H=12.9, S=0.2),
    "no6_oil": _oil(3, 985, 42.6, C=86.6, H=10.7, S=2, N=0.3, O=0.4),
    "bituminous_coal": _solid(18, 26, C=64, H=4.3, O=7, N=1.3, S=1.4, moisture=10, ash=12),
    "subbituminous_coal": _solid(15, 20, C=50, H=3.5, O=12.4, N=0.7, S=0.4, moisture=27, ash=6),
    "lignite": _solid(35, 14, C=35.5, H=2.6, O=10.5, N=0.6, S=0.8, moisture=39, ash=11),
    "wood_chips": _solid(30, 11.9, C=30, H=3.6, O=25.3, N=0.1, moisture=40, ash=1),
}
# The spread of the carbon per joule within each class, at 95 %. Those of the oils and solids are
# near the limits of the IPCC's default factors. A refinery gas has about 10 to 60 % of hydrogen.
CARBON_SPREAD = {
    "pipeline_gas": 0.035,
    "low_calorific_gas": 0.05,
    "refinery_gas": 0.2,
    "biogas": 0.18,
    "propane": 0.015,
    "hydrogen": 0.0,
    "no2_oil": 0.02,
    "no6_oil": 0.025,
    "bituminous_coal": 0.055,
    "subbituminous_coal": 0.045,
    "lignite": 0.12,
    "wood_chips": 0.15,
}
# What describes the same thing as a typical figure, and so takes its place.
_REPLACES = {"lhv": ("hhv",), "api_gravity": ("density", "hhv")}


def with_typical(data: Any) -> Any:
    """A fuel's settings as written, with those of its `typical` fuel under them."""
    if not isinstance(data, dict) or "typical" not in data:
        return data
    name, kind = str(data["typical"]).lower(), data.get("kind")
    if name not in TYPICAL_FUELS:
        raise SettingError(("typical",), f"unknown fuel {name!r}.{offer(name, TYPICAL_FUELS)}")
    typical = TYPICAL_FUELS[name]
    if typical["kind"] != kind:
        raise SettingError(("kind",), f"{name} needs `kind: {typical['kind']}`")
    rated = ("hhv", "lhv", "specific_gravity") if kind == "gas" else ()
    for analysis in ("composition", "ultimate", *rated):
        if analysis in data:
            raise SettingError(("typical",), f"remove it, now that the fuel has its `{analysis}`")
    replaced = {old for new, olds in _REPLACES.items() if new in data for old in olds}
    return {k: v for k, v in typical.items() if k not in replaced} | data | {"typical": name}
