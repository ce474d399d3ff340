"""Published figures: Kahya (2014) and Chiu (1997)."""

import pytest

from monitor.physics import combustion, fuels, gases
from tests.support.published import CHIU_GAS, KAHYA_GAS, kahya_atoms

# Kahya's Table A.2: API gravity, percent sulfur and HHV in MJ/kg.
# fmt: off
OILS = [
    (9.8, 2.79, 41.860), (10.1, 2.55, 41.977), (10.5, 2.13, 42.166), (10.5, 2.15, 42.159),
    (10.6, 2.14, 42.175), (10.6, 2.16, 42.168), (10.7, 2.1, 42.201), (10.7, 2.15, 42.184),
    (10.8, 2.15, 42.196), (10.9, 2.14, 42.212), (10.9, 2.22, 42.185), (11, 2.24, 42.190),
    (11, 2.93, 41.959), (11.1, 2.25, 42.199), (11.2, 2.13, 42.251), (11.2, 2.19, 42.231),
    (11.2, 2.25, 42.211), (11.2, 2.93, 41.984), (11.3, 2.08, 42.280), (11.3, 2.15, 42.257),
    (11.4, 2.09, 42.289), (11.4, 2.2, 42.252), (11.5, 1.87, 42.375), (11.5, 1.98, 42.338),
    (11.5, 2.07, 42.308), (11.5, 2.15, 42.281), (11.6, 1.85, 42.394), (11.6, 2.01, 42.340),
    (11.6, 2.06, 42.324), (11.7, 2.09, 42.326), (11.8, 0.84, 42.756), (11.8, 2.13, 42.325),
    (11.8, 2.15, 42.318), (11.9, 2.18, 42.320), (12, 2.01, 42.389), (12, 2.14, 42.346),
    (12.1, 2.11, 42.368), (12.2, 2.08, 42.390), (12.4, 2.11, 42.405), (12.6, 2.04, 42.452),
    (12.6, 2.06, 42.446), (12.7, 2.04, 42.465),
]
# fmt: on


def test_oil_heating_values_match_kahya():
    assert len(OILS) == 42
    for api, sulfur, expected in OILS:
        assert fuels.oil_hhv(api, sulfur / 100) / 1e6 == pytest.approx(expected, abs=0.015)


def test_oil_heat_capacity_has_the_corrected_slope():
    rise = fuels.oil_enthalpy(0.99, 423.65) - fuels.oil_enthalpy(0.99, 422.65)
    assert rise == pytest.approx(2200, abs=50)


def test_kahya_feeds_give_its_flue_gas():
    air = {"N2": 0.958746, "O2": 0.258124, "H2O": 0.012292}
    flue = combustion.flue_gas(kahya_atoms(), air, steam=0.015419)
    expected = {"N2": 0.958809, "CO2": 0.109413, "O2": 0.066253, "H2O": 0.191904}
    assert {name: flue[name] for name in expected} == pytest.approx(expected, abs=3e-4)
    assert combustion.o2_fraction(flue, wet=True) == pytest.approx(0.0499, abs=2e-4)
    assert combustion.o2_fraction(flue, wet=False) == pytest.approx(0.0584, abs=2e-4)
    released = fuels.gas_fuel(KAHYA_GAS).lhv * gases.mass(KAHYA_GAS)
    assert released / 1e3 == pytest.approx(44.04, abs=0.05)


@pytest.mark.parametrize(
    ("gas", "expected"),
    [
        ({"H2": 33.88, "C3H8": 8.2, "CH4": 37.59, "C2H4": 6.42, "C2H6": 13.91}, 834.8),
        (CHIU_GAS, 957.8),
    ],
)
def test_chiu_fuels(gas, expected):
    assert fuels.gas_fuel(gas).lhv * gases.mass(gas) / 1e5 == pytest.approx(expected, abs=0.6)


@pytest.mark.parametrize("wet", [True, False])
def test_air_for_o2_inverts_the_flue_gas(wet):
    atoms = fuels.gas_fuel(CHIU_GAS).atoms
    air = combustion.humid_air(combustion.air_for_o2(atoms, 0.01, 0.03, wet, 2.0), 0.01)
    assert combustion.o2_fraction(combustion.flue_gas(atoms, air, 2.0), wet) == pytest.approx(0.03)
