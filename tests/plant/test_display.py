from copy import deepcopy
from zoneinfo import ZoneInfo

import pint
import pytest

from monitor.core.codec import from_json, from_plain, to_json
from monitor.core.display import _US, SITE, Display, HeatingBasis
from monitor.core.findings import Finding
from monitor.core.results import Column
from monitor.core.wording import difference, level
from rules.text import Prose, Text, say

US = Display(True, True, ZoneInfo("America/Chicago"), verbatim=("40 bar header", "FT-1"))


def test_every_factor_agrees_with_pints_own_definitions():
    units = pint.UnitRegistry()
    units.define("MMBtu = 1e6 * Btu_it")
    units.define("klb = 1000 * lb")

    def parsed(text):
        for ours, theirs in [
            *((f"{n}{p}", f"{n}**{p}") for n in ("m", "ft") for p in "23"),
            *((gauge, gauge[:-1]) for gauge in ("bara", "barg", "Pag", "psia", "psig")),
            ("kBtu", "kiloBtu_it"),
            ("degF", "delta_degF"),
            ("degC", "K"),
            ("°C", "K"),
        ]:
            text = text.replace(ours, theirs)
        return units.parse_expression(text)

    for metric in _US.keys() - {"Nm3/h", "Sm3/h"}:  # Pint has no standard volumes
        shown = US.conversion(metric)
        assert shown.scale == pytest.approx(parsed(metric).to(parsed(shown.unit)).m, rel=1e-6)


def test_a_temperature_has_an_offset_and_a_difference_has_none():
    assert US.conversion("degC").value(100) == pytest.approx(212)
    assert US.conversion("degC").difference(10) == US.conversion("K").value(10) == 18
    assert US.reading("K").value(373.15) == pytest.approx(212)
    assert US.conversion("bar", difference=True).unit == "psi"


def test_electricity_stays_in_megawatts():
    assert US.conversion("MW", "isentropic_power").unit == "MW"
    assert US.conversion("MW", "fuel_heat").unit == "MMBtu/h"


@pytest.mark.parametrize(
    ("metric", "us"),
    [
        ("TT-1 reads 10.0 ± 2.0 degC low.", "TT-1 reads 18.0 ± 3.6 degF low."),
        ("150 degC, against a target of 130 degC", "302 degF, against a target of 266 degF"),
        ("It is 100 ± 5 degC.", "It is 212 ± 9 degF."),
        ("Air at -10 degC.", "Air at 14 degF."),
        ("It is wrong (-10 degC)", "It is wrong (-18 degF)"),
        ("It has moved by +10 K, and", "It has moved by +18 degF, and"),
        ("For 2 h it has read about 293 K, which", "For 2 h it has read about 68 degF, which"),
        ("It reads 450 K.", "It reads 350 degF."),
        ("moved from -0.10 to +2.0 t/h.", "moved from -0.22 to +4.4 klb/h."),
        ("is out by +2.0 t/h against ±1.0.", "is out by +4.4 klb/h against ±2.2."),
        ("out by +2.0 t/h against ±1.0 t/h.", "out by +4.4 klb/h against ±2.2 klb/h."),
        ("FT-1 (40 bar header) reads 1.0 bar high", "FT-1 (40 bar header) reads 15 psi high"),
        ("1,200 GJ and 3.0 t of CO2", "1,137 MMBtu and 6.6 klb of CO2"),
        ("the heat balance is out by +1.00 MW", "the heat balance is out by +3.4 MMBtu/h"),
        ("the power balance is out by +1.0 MW", "the power balance is out by +1.0 MW"),
        ("Write '100 t/h', or Nm3/h, for 3 tags.", "Write '100 t/h', or Nm3/h, for 3 tags."),
        ("TT-10 K and B1's 2 t/h of B2's", "TT-10 K and B1's 4 klb/h of B2's"),
    ],
)
def test_amounts_in_a_sentence_that_an_earlier_release_stored(metric, us):
    stored = from_plain(Prose, metric)
    assert US.text(stored) == us
    assert Display().text(stored) == metric


@pytest.mark.parametrize(
    ("amount", "metric", "us"),
    [
        (level(293, "K"), "293 K", "68 degF"),
        (difference(293, "K"), "293 K", "527 degF"),
        (level(-10, "degC", "+"), "-10.0 degC", "+14.0 degF"),
        (difference(-10, "degC", bare=True), "-10.0", "-18.0"),
        (level(10, "barg"), "10.0 barg", "145 psig"),
        (difference(10, "barg"), "10.0 barg", "145 psi"),
        (difference(1.2, "MW", electric=True), "1.2 MW", "1.2 MW"),
        (difference(1.2, "MW", ".2f"), "1.20 MW", "4.1 MMBtu/h"),
        (difference(0.1, "MW"), "0.1 MW", "0.3 MMBtu/h"),
        (difference(0.0, "MW"), "0 MW", "0 MMBtu/h"),
        (level(1000, "Nm3/h", ",.0f"), "1,000 Nm3/h", "37.3 kscfh"),
        (level(3000, "rpm"), "3000 rpm", "3000 rpm"),
    ],
)
def test_an_amount_is_converted_by_its_kind_and_not_by_the_words_around_it(amount, metric, us):
    text = say("{} by {} high", "The 5 t/h generator", amount)
    assert text == f"The 5 t/h generator by {metric} high"
    for same in (text, from_json(Prose, to_json(text, Prose)), deepcopy(text), "" + text + ""):
        assert US.text(same) == f"The 5 t/h generator by {us} high"
        assert type(US.text(same)) is type(Display().text(same)) is str


def test_an_amount_is_held_in_si():
    amounts = Text(level(20, "degC"), difference(20, "degC"), level(2, "GJ", basis="HHV")).parts
    assert [amount.value for amount in amounts] == pytest.approx([293.15, 20, 2e9])


def test_a_findings_error_is_a_difference():
    headline = say("It reads {} high.", difference(5, "degC"))
    found = Finding("", "imbalance", "", (), 0, 0, 0, headline, "", "", "", bias=5, unit="degC")
    shown = US.finding(from_json(Finding, to_json(found)))
    assert (shown.headline, shown.bias, shown.unit) == ("It reads 9.0 degF high.", 9, "degF")


def test_local_time_follows_the_seasons():
    assert US.when(1767268800) == "2026-01-01 06:00 CST"
    assert US.when(1782907200) == "2026-07-01 07:00 CDT"
    assert Display().when(1767268800) == "2026-01-01 12:00 UTC"


def test_the_twin_on_hhv_is_shown_where_there_is_one():
    assert US.kpi("efficiency", ["efficiency", "efficiency_hhv"]) == "efficiency_hhv"
    assert US.kpi("efficiency", ["efficiency"]) == "efficiency"
    assert [US.basis_of(k) for k in ("efficiency", "efficiency_hhv", "load")] == ["LHV", "HHV", ""]


def test_a_time_in_a_message_is_given_in_the_zone_that_is_shown():
    text = "From 2026-01-05T06:00:00Z to 2026-07-05T06:00:00Z, not 2026-13-05T06:00:00Z."
    assert Display().text(text) == text
    assert Display(zone=ZoneInfo("America/Chicago")).text(text) == (
        "From 2026-01-05 00:00 CST to 2026-07-05 01:00 CDT, not 2026-13-05T06:00:00Z."
    )


def test_an_efficiency_is_worded_on_the_heating_value_of_what_its_unit_fires():
    gas = HeatingBasis("HHV", 1.11)
    bases = dict.fromkeys(("B1", "B2", "H1", SITE), gas)
    kpis = {
        "B1": {"efficiency": 95.4, "efficiency_hhv": 90, "fuel_heat": 300, "fuel_heat_hhv": 318},
        "H1": {"efficiency": 70, "fuel_heat": 100, "fuel_heat_hhv": 110},
    }
    display = Display(higher=True, bases=bases, on_exhaust={"H1"}).firing(
        (Column(unit, name, ""), value) for unit, own in kpis.items() for name, value in own.items()
    )
    text = say(
        "It reads {} high, and {} on LHV. It lost {}, and is {} on LHV.",
        difference(6, "%", ".1f", basis="LHV"),
        level(50, "MW", ".1f", basis="LHV"),
        difference(5.3, "points", ".1f", basis="LHV"),
        level(84.8, "%", ".1f", basis="LHV"),
    )
    meter = "It reads 6.0 % high, and 50.0 MW on LHV. "
    assert display.text(text, "B1") == meter + "It lost 5.0 points, and is 80.0 % on HHV."
    assert display.text(text, "B2") == meter + "It lost 4.8 points, and is 76.4 % on HHV."
    assert display.text(text, "H1") == text  # most of its heat is a turbine's exhaust
    assert display.basis_for().ratio == pytest.approx(428 / 400)
