"""`run` goes on from the second release's state folder, and offers every name of that release."""

from functools import cache
from importlib import import_module

import numpy as np
import pytest

from tests.released.second_release import released_answers, visit
from tests.released.surface import pinned
from tests.support import servers
from tests.support.cmms import MaximoStandIn

NAMES = pinned("names-2.json")
RELEASED = released_answers()
MOMENTS = "opened", "later"
# What the manual's "Adding a type" imports, and the names that it says to extend.
FOR_NEW_TYPES = {
    "monitor.equipment.base": "Equipment",
    "monitor.equipment.quantities": "FRACTION",
    "monitor.equipment.streams": "water_stream",
    "monitor.equipment.wiring": "STEAM",
    "monitor.equipment.table": "AnyEquipment EQUIPMENT",
    "monitor.core.fields": "MassFlow Section",
    "monitor.core.arrays": "once_per_distinct_row",
}


@pytest.fixture(scope="module")
def visited(tmp_path_factory):
    @cache
    def run(state):
        folder = tmp_path_factory.mktemp(state)
        with (
            servers.Mosquitto(folder / "broker") as broker,
            servers.InfluxDB(folder / "influxdb") as influxdb,
            MaximoStandIn() as maximo,
        ):
            return visit(folder / "service", broker, influxdb, maximo, state == "recomputing")

    return run


@pytest.fixture(params=RELEASED)
def runs(request, visited):
    """What the service gives today, and what the release gave."""
    return visited(request.param), RELEASED[request.param]


def by(key, items, fields):
    return {item[key]: {field: item[field] for field in fields.split()} for item in items}


def with_released_fields(items, released):
    """A later release may add fields."""
    return [{key: item[key] for key in old} for item, old in zip(items, released, strict=True)]


@pytest.mark.parametrize("kind", NAMES)
def test_every_released_name_is_still_offered(visited, kind):
    assert sorted(set(NAMES[kind]) - set(visited("recomputing")["names"][kind])) == []


@pytest.mark.parametrize("module", FOR_NEW_TYPES)
def test_a_new_type_finds_what_it_imports(module):
    assert set(FOR_NEW_TYPES[module].split()) <= set(dir(import_module(module)))


def test_the_recomputation_ends_and_reaches_the_sink(visited):
    today, released = visited("recomputing"), RELEASED["recomputing"]
    (line,) = [line for line in today["opened"]["journal"] if line["event"] == "recomputed"]
    still_open = line["note"].partition("asked for it. Still open: ")[2]
    assert all(tag in still_open for tag in ("FT-203", "FT-104", "TT-115"))
    sent = {point["time"]: point["value"] for point in today["sent"]}
    assert len(released["sent"]) == 32  # from 03:00, where it was stopped, to 11:00
    for point in released["sent"]:
        assert sent[point["time"]] == pytest.approx(point["value"], abs=0.1)


def test_nothing_fails_and_nothing_is_raised_or_ordered_again(runs):
    today, _ = runs
    assert not {"unit_failed", "recompute_failed", "state_created", "finding"} & {*today["events"]}
    assert "plant_file_changed" in [line["event"] for line in today["opened"]["journal"]]  # ports
    assert today["new_in_maximo"] == []
    assert today["later"]["time"] == "2026-03-02T11:00:00Z"
    assert not [line for line in today["later"]["journal"] if "has changed for" in line["note"]]


@pytest.mark.parametrize("moment", MOMENTS)
def test_findings_keep_their_ids_alarms_orders_and_sizes(runs, moment):
    today, released = (run[moment]["findings"] for run in runs)
    fields = "kind equipment tags raised confirmed confirmed_by alarm order unit"
    assert by("id", today, fields) == by("id", released, fields)
    found = {finding["tags"][0]: finding for finding in today}
    assert ("TT-115" in found) == (moment == "opened")
    assert found["FT-104"]["bias"] == pytest.approx(10.4, abs=1)
    assert found["FT-203"]["bias"] == pytest.approx(-11.3, abs=1)
    assert found["FT-203"]["confirmed_by"] == "day shift"
    assert "klb/h" in found["FT-104"]["evidence"] and " t/h" not in found["FT-104"]["evidence"]


def test_text_that_was_stored_in_metric_units_shows_in_the_sites(visited):
    today, released = visited("at_rest")["opened"], RELEASED["at_rest"]["opened"]
    words = "headline evidence action"
    assert by("id", today["findings"], words) == by("id", released["findings"], words)
    assert "from -11.0 to -78.3 klb/h" in today["findings"][1]["evidence"]  # -5.0 to -35.5 t/h
    words = "title cause consequence action"
    assert by("id", today["alarms"], words) == by("id", released["alarms"], words)
    words = "title evidence size cost check"
    assert by("key", today["work_orders"], words) == by("key", released["work_orders"], words)


@pytest.mark.parametrize("moment", MOMENTS)
def test_alarms_and_orders_keep_their_states(runs, moment):
    today, released = (run[moment] for run in runs)
    fields = "state active priority tags raised by note finding order"
    assert by("id", today["alarms"], fields) == by("id", released["alarms"], fields)
    fields = "tag asset state created deliveries finding alarm unfounded"
    assert by("key", today["work_orders"], fields) == by("key", released["work_orders"], fields)
    ended = {order["tag"] for order in today["work_orders"] if order["cleared"]}
    assert ended == ({"TT-214"} if moment == "opened" else {"TT-214", "TT-115"})


def test_the_journal_the_calibration_and_the_past_fault_are_as_they_were(runs):
    today, released = (run["later"] for run in runs)
    for name in ("calibrations", "past_faults"):
        assert with_released_fields(today[name], released[name]) == released[name]
    (calibration,) = today["calibrations"]
    assert (calibration["as_found"], calibration["unit"]) == (2.7, "degF")  # 1.5 K
    stored = released["journal"][:21]
    assert stored[-1]["event"] == "recomputing"
    assert with_released_fields(today["journal"][:21], stored) == stored


def test_its_calibration_with_its_reset_and_its_confirmation_are_events(runs):
    today = runs[0]["later"]
    events = [(e["kind"], e["target"], e["by"], e["value"]) for e in today["events"]]
    assert events == [
        ("confirmation", "FT-203", "day shift", None),
        ("calibration", "TT-214", "day shift", pytest.approx(2.7)),
    ]
    assert today["calibrations"][0]["event"] == today["events"][1]["id"]


@pytest.mark.parametrize("moment", MOMENTS)
def test_totals_go_on(runs, moment):
    today, released = (
        {(t["date"], t["equipment"], t["quantity"], t["unit"]): t for t in run[moment]["totals"]}
        for run in runs
    )
    assert today["2026-03-01", "B1", "steam", "klb"]["measured"] == pytest.approx(8606.5, abs=0.1)
    for key, old in released.items():
        assert today[key]["measured"] == pytest.approx(old["measured"], rel=1e-4), key
        assert today[key]["covered"] == pytest.approx(old["covered"], abs=0.005), key
        assert today[key]["corrected"] == pytest.approx(old["corrected"], rel=0.005), key


def test_the_trend_runs_from_the_first_stored_window_to_the_last_new_one(runs):
    today, released = (run["later"]["trend"] for run in runs)
    assert today["time"] == released["time"] and len(today["time"]) == 92
    # The release called a mean through load changes `measured`. It is `compared` today.
    for place, field, share in ((0, "value", 0.001), (1, "measured", 1e-5), (1, "value", 0.005)):
        new = np.array(today["series"][place][field.replace("measured", "compared")], float)
        old = np.array(released["series"][place][field], float)
        assert np.isfinite(old).sum() > 85
        np.testing.assert_allclose(new, old, rtol=share)  # B1's efficiency, then FT-104
