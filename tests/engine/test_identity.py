"""Instruments keep their past through a rename, and findings their ids through a recomputation."""

from dataclasses import replace

import pytest

from monitor import InputError, load_plant
from monitor.core.findings import Finding
from monitor.core.record import join_records
from monitor.engine.matching import match_findings
from monitor.engine.record.identity import as_plant_has_it, instruments_of, match_instruments
from monitor.engine.record.recording import record_of
from tests.support.boiler import DAY, START, Fault, make_history, plant_text, samples
from tests.support.front import FrontHalf

PLAIN = {"FT-steam:": "10-FT:"}
NEW_UNIT = {"FT-steam: {measures: B1.steam.flow, unit: 't/h'": "10-FT: {unit: klb/h, WAS"}
SECOND = "tags:\n  FT-new: {measures: B1.steam.flow, unit: t/h, accuracy: 2 %}\n"


def edited(folder, changes):
    text = plant_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "edited.yaml").write_text(text)
    return load_plant(folder / "edited.yaml")


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        (PLAIN, "10-FT"),
        ({"B1.steam.flow": "B1.blowdown.flow", "  B1.blowdown.flow: {": "  # "}, "FT-steam"),
        (NEW_UNIT | {"WAS": "measures: B1.steam.flow"}, None),
        (NEW_UNIT | {"WAS": "measures: B1.steam.flow, was: FT-steam"}, "10-FT"),
        (PLAIN | {"tags:\n": SECOND}, None),  # either new name may be the old instrument
        ({"FT-steam: {": "10-FT: {was: FT-steam, ", "tags:\n": SECOND}, "10-FT"),
        (
            {"FT-steam: {": "10-FT: {was: FT-steam, ", "tags:\n": SECOND, "FT-new": "FT-steam"},
            "10-FT",
        ),
    ],
)
def test_which_tag_an_instrument_becomes(tmp_path, plant, changes, name):
    matched = match_instruments(instruments_of(plant), edited(tmp_path, changes))
    assert matched.pop("FT-steam", None) == name
    assert matched == {tag: tag for tag in plant.tag_index if tag != "FT-steam"}


@pytest.mark.parametrize(
    ("was", "cause"), [(("old", "old"), "also says"), (("FT-air", "FT-gas"), "cannot swap")]
)
def test_a_past_that_is_claimed_twice_is_refused(tmp_path, was, cause):
    changes = {"FT-gas: {": f"FT-gas: {{was: {was[0]}, ", "FT-air: {": f"FT-air: {{was: {was[1]}, "}
    with pytest.raises(InputError, match=cause):
        edited(tmp_path, changes)


def test_a_record_that_runs_through_a_rename_is_one_column(tmp_path, plant):
    renamed, history = edited(tmp_path, PLAIN), make_history(0.2, 1)
    parts = [
        record_of(plant, *samples(plant, history, end=START + 7200)),
        record_of(renamed, *samples(plant, history, start=START + 6600)),
    ]
    whole = record_of(renamed, *samples(plant, history))
    assert as_plant_has_it(join_records(parts), renamed) == whole


@pytest.mark.parametrize("kind", ["stuck", "bad"])
def test_an_open_finding_follows_its_tag(tmp_path, plant, kind):
    history, engine = make_history(1, 1, [Fault("FT-steam", day=0.4, kind=kind)]), FrontHalf(plant)
    engine.add(*samples(plant, history))
    engine.advance(START + DAY / 2)
    (before,) = engine.findings
    engine = FrontHalf(edited(tmp_path, PLAIN), saved=engine.save())
    (told,) = engine.finish().findings
    assert (told.id, told.tags, told.cleared) == (before.id, ("10-FT",), None)
    assert told.headline.startswith("10-FT")


def finding(identity, tags, began=0.0, cleared=None, kind="sensor_bias", equipment="B1"):
    times = began + 10, began + 10, began
    return Finding(identity, kind, equipment, tuple(tags), *times, "", "", "", "", cleared=cleared)


@pytest.mark.parametrize(
    ("new", "same"),
    [
        (finding("new", "a", began=50), True),
        (finding("new", "ab"), True),
        (finding("new", "a", kind="configuration"), True),
        (finding("new", "b"), False),
        (finding("new", "a", kind="sensor_stuck"), True),
        (finding("new", "a", kind="fouling"), False),
        (finding("new", "a", began=-90, cleared=-50), False),
        (finding("new", "", kind="imbalance", equipment="B2"), False),
    ],
)
def test_a_finding_keeps_its_id_or_is_withdrawn(new, same):
    old = finding("old", "a")
    matched = match_findings([old], [new], 100.0)
    assert matched.findings == (replace(new, id="old") if same else new,)
    assert matched.ids == ({"new": "old"} if same else {})
    gone = replace(old, updated=100.0, cleared=100.0, withdrawn=True)
    assert matched.withdrawn == (() if same else (gone,))


def test_a_meters_finding_that_is_now_an_imbalance_is_not_withdrawn():
    now = finding("one", "", kind="imbalance")
    assert match_findings([finding("one", "a")], [now], 100.0) == ((now,), (), {})


def test_the_open_part_of_a_fault_that_splits_keeps_the_id():
    parts = [finding("early", "x", cleared=80), finding("late", "x", began=85)]
    matched = match_findings([finding("old", "a")], parts, 100.0, renamed={"a": "x"})
    assert matched.ids == {"late": "old"}


def test_another_fault_never_takes_a_published_id():
    matched = match_findings([finding("one", "a")], [finding("one", "b")], 100.0)
    assert [f.id for f in matched.withdrawn] == ["one"]
    assert matched.findings[0].id != "one"


def test_an_engine_goes_on_under_the_published_id(plant):
    history = make_history(1, 1, [Fault("FT-steam", day=0.4, kind="stuck", until=0.7)])
    engine = FrontHalf(plant)
    engine.add(*samples(plant, history))
    engine.advance(START + DAY / 2)
    published = replace(engine.findings[0], id="published")
    engine.keep_ids(match_findings([published], engine.findings, START + DAY / 2).ids)
    (last,) = FrontHalf(plant, saved=engine.save()).finish().findings
    assert (last.id, bool(last.cleared)) == ("published", True)
