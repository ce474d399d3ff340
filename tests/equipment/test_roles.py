"""A type that only this file knows takes its place in the site by its roles."""

import re
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, ClassVar, Literal, get_args

import pytest
from pydantic import Field

from monitor.alarms.latest import LatestValues
from monitor.core.fields import Power, Section
from monitor.engine.static.rows import reconcile_rows
from monitor.equipment.base import Equipment
from monitor.equipment.firing.fireside import fire_all, make_feeds
from monitor.equipment.quantities import POWER
from monitor.equipment.roles import Role
from monitor.equipment.table import EQUIPMENT, AnyEquipment
from monitor.performance.stage import Performance
from monitor.plant import loader
from monitor.plant.sections.settings import PlantSettings
from monitor.web.overview import overview
from monitor.web.views import View
from tests.support.equipment import load

ROOT = Path(__file__).parents[2]
METHANE = 50.03 / 3.6  # MW for each t/h
TEXT = """
fuels: {methane: {kind: gas, composition: {CH4: 100}}}
equipment:
  K1: {type: kiln, rated_duty: 10 MW, fuels: {gas: methane}}
  K2: {type: kiln, rated_duty: 20 MW, fuels: {gas: methane}}
"""
READINGS = {
    "K1.gas.flow": "0.72 t/h 2 %",
    "K1.duty": "6 MW 2 %",
    "K2.gas.flow": "1.44 t/h 2 %",
    "K2.duty": "14 MW 2 %",
}


class KilnSettings(Section):
    type: Literal["kiln"]
    rated_duty: Power
    fuels: dict[str, str]


class UndeclaredKiln(Equipment):
    kind = "kiln"
    headline = "useful_heat"
    UNITS: ClassVar = {"fuel_heat": "MW", "useful_heat": "MW", "co2": "t/h"}

    @classmethod
    def wire(cls, name, settings, wiring):
        wiring.fuel_ports(name, settings.fuels)

    def __init__(self, name, settings, layout):
        super().__init__(name, settings, layout)
        self.feeds = make_feeds(name, settings.fuels, layout, settings.rated_duty)
        self.duty = layout.offer(f"{name}.duty", POWER, settings.rated_duty)
        self.inlets = tuple(feed.port for feed in self.feeds)

    def stand_ins(self, v):
        return {name: own for feed in self.feeds for name, own in feed.stand_ins(v).items()}

    def balances(self, v):
        return {}

    def kpis(self, v):
        fuel = fire_all(self.feeds, v)
        return {"fuel_heat": fuel.lhv, "co2": fuel.co2, "useful_heat": v[self.duty]}


class Kiln(UndeclaredKiln):
    roles = frozenset({Role.BURNS_FUEL, Role.HEATS_PROCESS})


@pytest.fixture
def plant_of(monkeypatch):
    either = get_args(AnyEquipment)[0] | KilnSettings

    class Extended(PlantSettings):
        equipment: dict[str, Annotated[either, Field(discriminator="type")]]

    def build(kiln):
        monkeypatch.setattr(loader, "PlantSettings", Extended)
        monkeypatch.setitem(EQUIPMENT, "kiln", kiln)
        return load(TEXT, READINGS)

    return build


def run(plant, values):
    stage = Performance(plant, alone=True)
    return reconcile_rows(plant, [0.0], [values], performance=stage), stage.assess()


def test_a_new_fired_type_is_in_the_totals_the_energy_flows_and_the_page(plant_of):
    plant, values = plant_of(Kiln)
    results, found = run(plant, values)
    totals = {column.name: figure.value for column, figure in found.totals}
    assert totals == pytest.approx({"fuel_heat": 2.16 * METHANE, "co2": 2.16 * 2.743}, 0.002)
    flows = {(flow.source.name, flow.target.name): flow.megawatts for flow in found.flows}
    own = [flows["Fuel", "K1"], flows["K1", "Process heat"], flows["K1", "Stack"]]
    assert own == pytest.approx([0.72 * METHANE, 6, 0.72 * METHANE - 6], 0.002)

    latest = LatestValues(plant)
    latest.take(results)
    page = overview(View(latest, SimpleNamespace(alarms=()), [], None))
    assert {total["name"]: total["value"] for total in page["totals"]} == pytest.approx(
        totals, 1e-4
    )
    assert page["units"][0]["roles"] == ["burns_fuel", "heats_process"]


def test_a_type_from_before_roles_is_counted_with_a_warning(plant_of):
    with pytest.warns(UserWarning, match="declares no `roles`.*burns_fuel"):
        plant, values = plant_of(UndeclaredKiln)
    assert [column.name for column, _ in run(plant, values)[1].totals] == ["fuel_heat", "co2"]


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"roles": frozenset()}, "Add BURNS_FUEL"),
        ({"roles": Kiln.roles | {Role.MAKES_POWER}}, "MAKES_POWER, but no `power`"),
        ({"UNITS": {"fuel_heat": "MW", "co2": "t/h"}}, "no unit for 'useful_heat'"),
    ],
)
def test_a_type_that_would_be_left_out_or_mislabelled_is_refused(plant_of, change, text):
    with pytest.raises(TypeError, match=text):
        plant_of(type("Faulty", (Kiln,), change))


def test_every_built_in_type_declares_its_roles():
    assert [kind for kind, own in EQUIPMENT.items() if not hasattr(own, "roles")] == []


def test_nothing_outside_the_package_asks_for_a_units_type():
    asks = re.compile(rf"\.(kind|type) (===?|!==?|in|not in) [(\[{{]?\"({'|'.join(EQUIPMENT)})\"")
    files = [
        *ROOT.glob("monitor/**/*.py"),
        *ROOT.glob("monitor/**/*.js"),
        *ROOT.glob("rules/**/*.py"),
    ]
    outside = [path for path in files if "equipment" not in path.parts]
    assert [path.name for path in outside if asks.search(path.read_text(encoding="utf-8"))] == []
