"""A closed month in the service stays as it was closed, whatever happens next."""

import shutil
from contextlib import closing
from math import inf

import pytest
import yaml

from adapters.store.store import Transaction
from monitor.alarms.journal import JournalLine
from monitor.core.codec import from_json
from monitor.core.errors import InputError
from monitor.service import month_end
from rules.alarms.states import RefusedError
from tests.live.test_events import STEAM, Story
from tests.support.boiler import DAY, Fault
from tests.support.editing import rename
from tests.support.live_plant import in_process
from tests.support.workbooks import sheets_of

MONTH = "2026-02"
EARLIER = 2.0  # days by which the story is moved back, so that February ends on its day 1
FROZEN = ("Days", "Gaps", "Faults", "Corrections", "Calibrations", "Events", "Changes")


@pytest.fixture(scope="module")
def _closed(tmp_path_factory):
    """The steam meter reads 10 % high from 23:00 on February's last day."""
    story = Story(tmp_path_factory.mktemp("closed"), Fault(STEAM, 10, day=23 / 24))
    story.history = story.history._replace(times=story.history.times - EARLIER * DAY)
    story.day = -EARLIER
    with closing(story):
        story.until(1.01 - EARLIER)
        assert not story.pipeline.findings
        month_end.close(story.pipeline, MONTH, "ann", "=as billed")
        yield story


@pytest.fixture
def story(_closed, tmp_path):
    with closing(_closed.twin(tmp_path / "site")) as twin:
        yield twin


def sheets(story, number=None):
    return sheets_of(month_end.statement(story.pipeline, MONTH, number).to_xlsx())


def frozen(found):
    return {name: found[name].rows for name in ("Totals", *FROZEN)}


def journal(story):
    lines = story.store.newest("journal", MONTH)
    return [from_json(JournalLine, line.payload).event for line in reversed(lines)]


def test_a_fault_that_reaches_back_is_shown_beside_it_until_it_is_revised(story):
    first = sheets(story)
    story.until(1.5 - EARLIER)
    now = sheets(story)
    assert frozen(now) == frozen(first)
    assert "would change it" in now["Totals"].notes
    assert (
        now["Revisions"]
        .one(Revision="Not issued")["Cause"]
        .startswith(f"{STEAM} (B1 steam flow) reads")
    )
    pending = now["Differences"].one(Total="Steam")
    assert pending["Before"] == first["Totals"].one(Total="Steam")["Corrected"]
    # The meter counted a tenth too much for one hour, of a load of 80 t/h at most.
    assert -8 < pending["Difference"] < -1

    month_end.close(story.pipeline, MONTH, "bob", "The steam meter")
    second = sheets(story)
    assert second["Totals"].one(Total="Steam")["Corrected"] == pending["After"]
    assert second["Faults"].one(Suspects=STEAM)
    assert [(r["By"], r["Note"]) for r in second["Revisions"].rows] == [
        ("ann", "=as billed"),
        ("bob", "The steam meter"),
    ]
    assert second["Revisions"].one(Revision=2)["Cause"].startswith(f"{STEAM} (B1 steam flow) reads")
    again = sheets(story, 1)
    assert frozen(again) == frozen(first)
    assert "Revision 2 has replaced it" in again["Totals"].notes
    assert journal(story) == ["closed", "differs", "revised"]


def test_an_event_is_a_cause_and_its_void_ends_the_difference(story):
    first = sheets(story)
    identity = story.enter("exclude", "B1", day=0.25 - EARLIER, end=0.5 - EARLIER)
    now = sheets(story)
    assert "Event 1 (exclude: B1) was entered" in now["Revisions"].rows[-1]["Cause"]
    truth = story.history.truth[STEAM]
    lost = truth[len(truth) // 16 : len(truth) // 8].mean() * 6  # t in those six hours
    assert now["Differences"].one(Total="Steam")["Difference"] == pytest.approx(-lost, rel=0.05)
    assert frozen(now) == frozen(first)
    story.void(identity)
    assert sheets(story)["Differences"].rows == []
    assert journal(story) == ["closed", "differs", "agrees"]


def new_gas(plant):
    plant["fuels"]["natural_gas"]["composition"] = {"CH4": 70, "C2H6": 26, "N2": 4}
    plant["storage"] = {"retention": "20 d"}


def new_zone(plant):
    plant["site"] = {"timezone": "Asia/Tokyo", "name": "Another", "display": {"units": "us"}}


def new_name_of_the_unit(plant):
    plant.update(yaml.safe_load(yaml.safe_dump(plant, sort_keys=False).replace("B1", "North")))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (rename(STEAM, "FT-9"), None),
        (new_gas, "fuels.natural_gas.composition.CH4 went from 90 to 70"),
        (new_zone, "site.timezone was set to Asia/Tokyo"),
        (new_name_of_the_unit, "equipment.North.type was set to boiler"),
    ],
)
def test_it_outlasts_an_edit(story, edit, cause):
    first = sheets(story)
    edit(story.content)
    story.restart()
    story.finish()
    now = sheets(story)
    assert frozen(now) == frozen(first)
    said = now["Revisions"].rows[-1]["Cause"]
    assert cause in said if cause else now["Differences"].rows == []
    assert "retention" not in said


def test_a_new_time_zone_does_not_blame_a_fault_that_was_known(story):
    story.until(1.6 - EARLIER)
    assert story.pipeline.findings
    month_end.close(story.pipeline, MONTH, "ann", "the steam meter")
    new_zone(story.content)
    story.restart()
    story.finish()
    said = sheets(story)["Revisions"].rows[-1]["Cause"]
    assert "site.timezone" in said
    assert STEAM not in said


def test_it_outlasts_the_record_and_a_restore_with_its_cause(story, tmp_path):
    story.until(1.5 - EARLIER)
    before = sheets(story)
    (tx := Transaction()).drop_blocks("record")
    story.store.commit(tx)
    story.store.expire(inf, {})
    story.close()
    backup, out = tmp_path / "backup.db", tmp_path / "february.xlsx"
    assert in_process("backup", story.path, backup).returncode == 0
    shutil.rmtree(story.path.parent / "state")
    assert in_process("restore", story.path, backup).returncode == 0
    assert in_process("statement", story.path, MONTH, "--out", out).returncode == 0
    after = sheets_of(out.read_bytes())
    assert before["Differences"].rows
    assert [sheet.rows for sheet in after.values()] == [sheet.rows for sheet in before.values()]


def test_it_outlasts_a_backup_from_before_its_last_revision(story, tmp_path):
    assert in_process("backup", story.path, tmp_path / "backup.db").returncode == 0
    story.until(1.5 - EARLIER)
    month_end.close(story.pipeline, MONTH, "bob", "")
    second = sheets(story)
    story.close()
    assert in_process("restore", story.path, tmp_path / "backup.db").returncode == 0
    story.open()
    now = sheets(story)
    assert frozen(now) == frozen(second)
    assert "A backup was restored" in now["Revisions"].one(Revision="Not issued")["Cause"]


def test_the_command_finishes_a_recomputation_first(story):
    new_gas(story.content)
    story.restart()
    with pytest.raises(RefusedError, match="being recomputed"):
        month_end.close(story.pipeline, MONTH, "ann", "")
    story.close()
    done = in_process("close", story.path, MONTH)
    assert done.returncode == 0 and "revision 2" in done.stdout and "CO2" in done.stdout


def test_what_cannot_be_done_is_refused_with_its_reason(story, tmp_path):
    with pytest.raises(RefusedError, match="revision 1 meanwhile"):
        month_end.close(story.pipeline, MONTH, "bob", "", after=0)
    with pytest.raises(InputError, match="no revision 2: its last is 1"):
        month_end.statement(story.pipeline, MONTH, 2)
    march = sheets_of(month_end.statement(story.pipeline, "2026-03").to_xlsx())["Totals"].notes
    assert "Provisional" in march and "The results end at 2026-03-01" in march
    story.close()
    for words, reason in {
        ("close", "2026-13"): "not a month",
        ("close", "2025-12"): "nothing was totalled",
        ("close", "2999-01"): "not over",
        ("statement", MONTH, "--out", story.path): ".xlsx",
        ("statement", MONTH, "--out", tmp_path / "no" / "a.xlsx"): "cannot be written",
    }.items():
        done = in_process(words[0], story.path, *words[1:])
        assert done.returncode == 2 and reason in done.stderr
