"""Typical fuels, against the default heating values of 40 CFR 98, table C-1."""

import pytest
from pydantic import TypeAdapter, ValidationError

from monitor.equipment.firing.fuel_settings import AnyFuel
from monitor.equipment.firing.typical_fuels import TYPICAL_FUELS
from monitor.physics import fuels, gases

MMBTU, GALLON, SHORT_TON, MOLES_PER_SCF = 1.055056e9, 3.785412e-3, 907.185, 1.19529


def fuel(name, **more):
    written = {"kind": TYPICAL_FUELS[name]["kind"], "typical": name} | more
    return TypeAdapter(AnyFuel).validate_python(written)


def test_pipeline_gas_has_the_usual_heating_value():
    gas = fuel("pipeline_gas").composition
    per_scf = fuels.gas_fuel(gas).hhv * gases.mass(gas) * MOLES_PER_SCF
    assert per_scf / MMBTU == pytest.approx(1.026e-3, rel=0.015)


@pytest.mark.parametrize(("name", "per_gallon"), [("no2_oil", 0.138), ("no6_oil", 0.150)])
def test_oils_have_the_usual_heating_value(name, per_gallon):
    oil = fuel(name)
    assert oil.as_fired()[0].hhv * oil.density * GALLON / MMBTU == pytest.approx(
        per_gallon, rel=oil.accuracy
    )


@pytest.mark.parametrize(
    ("name", "per_ton"),
    [("bituminous_coal", 24.93), ("subbituminous_coal", 17.25), ("lignite", 14.21)],
)
def test_a_coals_accuracy_covers_the_usual_heating_value(name, per_ton):
    fired, accuracy = fuel(name).as_fired()
    assert per_ton * MMBTU / SHORT_TON == pytest.approx(fired.hhv, rel=accuracy)


def test_every_one_loads_and_what_is_written_wins():
    assert all(fuel(name).accuracy >= 0.015 for name in TYPICAL_FUELS)
    fired, accuracy = fuel("no6_oil", lhv="39 MJ/kg", accuracy="1 %").as_fired()
    assert (fired.lhv, accuracy) == (39e6, 0.01)
    assert fired.hhv == pytest.approx(41.3e6, rel=0.005)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"typical": "pipeline"}, "Did you mean 'pipeline_gas'"),
        ({"kind": "oil"}, "needs `kind: gas`"),
        ({"composition": {"CH4": "100"}}, "remove it"),
    ],
)
def test_a_misused_name_is_refused(more, words):
    with pytest.raises(ValidationError, match=words):
        fuel("pipeline_gas", **more)
