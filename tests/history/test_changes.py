"""`replay`, `reconcile` and `check` on plants that change, and with what people know."""

import re
import sys

import numpy as np
import pandas as pd
import pytest

import steamwarden
from monitor.cli.main import main
from monitor.report.costs import consequences
from monitor.report.sections.findings import _comparison
from tests.history.exports import PLANT, plant_file, record, text, wide
from tests.support.boiler import DAY, START, TAGS, Fault, make_history, plant_text

HEADER = "start,end,kind,target,value,unit,accuracy,note\n"
WINDOW = "analysis: {window: 40 min}\n"
PRICE = "prices: {fuel: 10 EUR/GJ}\n"
NEW_GAS = "{natural_gas: {composition: {CH4: 81, C2H6: 5.4, N2: 13.6}}}"


def boiler(days, *faults):
    history = make_history(days, seed=2, faults=faults, interval=300.0, in_spec=0.3)
    index = pd.to_datetime(history.times, unit="s", utc=True).rename("time")
    return pd.DataFrame(history.values, index, list(TAGS)), history.truth


def changes(*entries):
    return "changes:\n" + "".join(f"  - {{from: {entry}}}\n" for entry in entries)


@pytest.fixture
def replay(command, tmp_path):
    def run(frame, more="", events=None, without=()):
        flags = []
        if events:
            (tmp_path / "events.csv").write_text(HEADER + events)
            flags = ["--events", tmp_path / "events.csv"]
        done = command("replay", frame.to_csv(), *flags, plant=plant_text(without, WINDOW + more))
        assert done.status == 0, done.errors
        return done

    return run


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    def run(plant, *flags):
        arguments = ["check", plant_file(tmp_path, plant), *flags]
        monkeypatch.setattr(sys, "argv", ["steamwarden", *map(str, arguments)])
        with pytest.raises(SystemExit):
            main()
        return capsys.readouterr()

    return run


def numbers(rows, column):
    return [float(row[column]) for row in rows]


def with_leaner_gas(days, since):
    """The same fuel with a ninth as much nitrogen again: 17.36 g of it gain 3.11 g."""
    frame, _ = boiler(days)
    frame.loc[since:, "FT-gas"] *= 1 + 3.113 / 17.363
    return frame


def test_a_new_gas_accuses_no_meter_and_leaves_the_past(replay):
    frame = with_leaner_gas(4, "2026-03-04")
    before = replay(frame[:"2026-03-03"]).rows("totals", quantity="co2")
    done = replay(frame, changes(f"2026-03-04, note: <b>Supplier, fuels: {NEW_GAS}"))
    assert not done.rows("findings")
    after = done.rows("totals", quantity="co2")[:2]
    assert numbers(after, "corrected") == pytest.approx(numbers(before, "corrected"), rel=1e-4)
    assert "2026-03-04 00:00: <b>Supplier (sets natural_gas)" in done.said
    page = (done.out / "report.html").read_text()
    assert "&lt;b&gt;Supplier" in page
    assert f'"x0":{1000 * (START + 2 * DAY):.0f}' in page


def test_a_replaced_transmitter_is_not_missed_and_keeps_its_past(replay):
    frame, _ = boiler(4)
    metered = frame["FT-gas"].resample("D").mean() * 24
    frame["FT-new"] = 1000 * frame.loc["2026-03-04":, "FT-gas"]
    frame.loc["2026-03-04":, "FT-gas"] = np.nan
    new = "FT-new: {measures: B1.gas.flow, unit: kg/h, accuracy: 1 %}"
    done = replay(frame, changes(f"2026-03-04, tags: {{FT-gas: null, {new}}}"))
    assert (done.rows("findings"), done.errors) == ([], "")
    days = done.rows("totals", quantity="gas")
    assert numbers(days, "measured") == pytest.approx(list(metered), rel=0.005)
    assert "B1.gas.flow, until 2026-03-04 00:00" in (done.out / "report.html").read_text()


@pytest.mark.parametrize("job", ["replay", "reconcile"])
def test_each_reading_is_written_in_the_unit_of_its_time(command, job):
    frame = boiler(1)[0][: 24 * 12 if job == "replay" else None : 1 if job == "replay" else 24]
    mean = frame["FT-gas"].mean()
    frame.loc[:"2026-03-02 11:59", "FT-gas"] *= 1000 / 0.777  # kg in a normal cubic metre
    plant = plant_text(extra=WINDOW + changes("2026-03-02 12:00, tags: {FT-gas: {unit: t/h}}"))
    done = command(
        job, frame.to_csv(), plant=plant.replace("flow, unit: 't/h'", "flow, unit: Nm3/h", 1)
    )
    assert (done.status, done.errors, done.rows("findings")) == (0, "", [])
    for unit, size in (("Nm3/h", mean * 1000 / 0.777), ("t/h", mean)):
        rows = [row for row in done.rows("sensors", tag="FT-gas", unit=unit) if row["measured"]]
        assert np.mean(numbers(rows, "measured")) == pytest.approx(size, rel=0.4)


def test_a_portable_analyser_names_and_corrects_the_probe(replay):
    frame, truth = boiler(2, Fault("AT-o2", -1.5))
    true = truth["AT-o2"][24 * 12 : 24 * 12 + 6].mean()
    row = f"2026-03-03 00:00,2026-03-03 00:30,reading,B1.stack.o2_dry,{true:.2f},%,0.2,\n"
    done = replay(frame.drop(columns="FT-air"), events=row, without=["FT-air"])
    [finding] = done.rows("findings", cleared="")
    assert (finding["tags"], float(finding["bias"])) == ("AT-o2", pytest.approx(-1.5, abs=0.2))
    last = done.rows("sensors", tag="AT-o2")[-1]
    assert float(last["reconciled"]) == pytest.approx(truth["AT-o2"][-4], abs=0.3)
    assert done.errors == ""


def test_an_excluded_period_raises_nothing(replay):
    frame, _ = boiler(5, Fault("TT-stack", -30, day=2, until=4))
    assert replay(frame).rows("findings")
    done = replay(frame, events="2026-03-04,2026-03-06,exclude,TT-stack,,,,pulled out\n")
    assert (done.rows("findings"), done.errors) == ([], "")
    assert "pulled out" in (done.out / "report.html").read_text()


def test_events_that_could_have_no_effect_or_look_wild_are_warned_of(replay):
    frame, _ = boiler(1, Fault("AT-o2", day=0.2, until=0.4, kind="silent"))
    done = replay(
        frame,
        changes("2026-03-02 18:00, tags: {TT-hot: null}"),
        "2026-02-01,2026-02-02,exclude,B1\n2026-04-01,,calibration,FT-gas\n"
        "2026-03-02 07:00,,reading,B1.stack.o2_dry,3,%,0.2\n2026-03-02 20:00,,calibration,TT-hot\n"
        "2026-03-02 21:00,,calibration,FT-steam,72,%\n2026-03-02 22:00,,calibration,FT-feed,7.2,%\n"
        "2026-02-01,,reading,B1.blowdown.flow,1.2,t/h,0.2\n",
    )
    assert [line.partition(" UTC ")[2] for line in done.errors.splitlines()] == [
        "had no effect: it lies before the history.",
        "had no effect: it lies after the history.",
        "had no effect: there was no usable value of AT-o2 at that time.",
        "had no effect: TT-hot was not part of the plant at that time.",
        "was used as entered. That is a very large error for FT-steam. Is its decimal point in "
        "place?",
    ]


def test_a_fault_is_plotted_in_the_unit_of_its_time_with_the_changes_marked(tmp_path):
    frame, _ = boiler(4, Fault("FT-steam", 8, day=2))
    frame.loc["2026-03-05 12:00":, "FT-steam"] *= 1000
    more = changes("2026-03-03, note: Audit", "2026-03-05 12:00, tags: {FT-steam: {unit: kg/h}}")
    run = steamwarden.replay(plant_file(tmp_path, plant_text((), WINDOW + more)), frame)._run
    first = min(run.histories, key=lambda history: history.first_raised)
    chart = _comparison(run, first.latest)[1]
    assert chart.layout["yaxis"]["title"]["text"] == "t/h"
    assert 30 < max(filter(None, chart.traces[2]["y"])) < 90
    assert [shape["label"]["text"] for shape in chart.layout["shapes"]][:2] == ["Began", "1"]


def test_money_is_at_the_price_of_its_time(tmp_path):
    frame, _ = boiler(4, Fault("FT-gas", 8, day=2))

    def money(more):
        run = steamwarden.replay(plant_file(tmp_path, plant_text((), WINDOW + more)), frame)._run
        worth = re.search(r"worth ([\d,]+)", "".join(consequences(run, run.histories[0].latest)))
        loss = next(loss for loss in run.losses if loss.cause == "stack_temperature")
        return float(worth[1].replace(",", "")), loss.money.value / loss.fuel.value

    worth, price = money(PRICE)
    assert price == pytest.approx(10)
    # The fault comes after the rise, and the loss runs through 1.5 days at 10 and 2.5 at 30.
    dearer = money(PRICE + changes("2026-03-03 12:00, prices: {fuel: 30 EUR/GJ}"))
    assert dearer == pytest.approx((3 * worth, 22.5), rel=0.08)
    late = money(PRICE + changes("2026-03-05 23:00, prices: {fuel: 30 EUR/GJ}"))
    assert late == pytest.approx((worth * (1 + 2 / 48), 10 + 20 / 96), rel=0.03)


@pytest.mark.parametrize("job", ["replay", "reconcile"])
def test_changes_outside_the_history_leave_no_trace(command, job):
    data = text(wide(record()))
    plain = command(job, data, out="plain")
    old = PLANT.replace(
        "FT-101: {measures: a.flow, unit: kg/h", "FT-1: {measures: a.flow, unit: t/h"
    )
    done = command(
        job,
        data,
        plant=old
        + changes(
            "2025-01-01, tags: {FT-1: null, FT-101: {measures: a.flow, unit: kg/h, accuracy: 2 %}}",
            "2027-01-01, tags: {FT-102: {unit: t/h}, "
            "FT-9: {measures: b.flow, unit: t/h, accuracy: 1}}",
        ),
    )
    assert (done.errors, done.said.splitlines()[:-1]) == ("", plain.said.splitlines()[:-1])
    for table in ("sensors", "balances", "windows"):
        assert sorted(map(sorted, map(dict.items, done.rows(table)))) == sorted(
            map(sorted, map(dict.items, plain.rows(table)))
        )


def test_rows_without_times_use_the_last_era(command):
    plant = PLANT + changes("2026-01-01, tags: {FT-103: {unit: t/h}}")
    done = command("reconcile", "FT-101,FT-102,FT-103\n1200,300,1.5\n", plant=plant)
    [row] = done.rows("sensors", tag="FT-103")
    assert (row["unit"], float(row["reconciled"])) == ("t/h", pytest.approx(1.5))


def test_a_new_tag_may_take_over_a_column(command):
    new = "FT-9: {measures: a.flow, unit: kg/h, accuracy: 1 %, column: FT-101}"
    plant = PLANT + changes(f"2026-03-13, tags: {{FT-101: null, {new}}}")
    done = command("replay", text(wide(record())), plant=plant)
    for tag in ("FT-101", "FT-9"):
        assert float(done.rows("sensors", tag=tag)[5]["measured"]) == pytest.approx(1234, abs=5)


def test_a_unit_is_judged_on_the_time_for_which_it_was_there(replay):
    frame, _ = boiler(2)
    tags = plant_text().partition("tags:\n")[2].strip().replace("B1", "B2").replace("T-", "T2-")
    second = "B2: {type: boiler, rated_steam: 80 t/h, fuels: {gas: natural_gas}}"
    steam = frame["FT-steam"].mean() * 48
    frame = frame[:"2026-03-02"].join(
        frame["2026-03-03":].rename(columns=lambda tag: tag.replace("T-", "T2-")), how="outer"
    )
    entry = f"equipment: {{B1: null, {second}}}, tags: {{{', '.join(tags.splitlines())}}}"
    done = replay(frame, changes(f"2026-03-03, {entry}"))
    assert (done.rows("findings"), done.errors) == ([], "")
    assert len(re.findall(r"B[12]: .* (9\d|100)[.\d]* % with results", done.said)) == 2
    total = re.search(r"Steam: ([\d,]+) ± \d+ t, metered", done.said)
    assert float(total[1].replace(",", "")) == pytest.approx(steam, rel=0.02)


def test_events_as_a_frame(tmp_path):
    plant, rows = plant_file(tmp_path), pd.DataFrame(record(), columns=wide([])[0])
    start = pd.Timestamp("2026-03-13 01:00", tz="Europe/Berlin")
    events = pd.DataFrame({"start": [start], "end": pd.NaT, "kind": "exclude", "target": "FT-102"})
    sensors = steamwarden.replay(plant, rows, events=events).sensors
    assert sensors[sensors.tag == "FT-102"].dropna(subset="measured").start.max() < start
    assert sensors[sensors.tag == "FT-102"].dropna(subset="measured").time.max() >= start
    with pytest.raises(steamwarden.InputError, match=r"^events, row 0: there is no tag or unit"):
        steamwarden.replay(plant, rows, events=events.assign(target="X"))


def test_check_lists_the_changes_and_draws_the_last_era(check, tmp_path):
    entry = "2026-03-13, note: Removed, tags: {FT-102: null}"
    said, errors = check(PLANT + changes(entry), "--svg", svg := tmp_path / "plant.svg")
    assert "  2026-03-13 00:00 UTC: Removed (retires FT-102)" in said
    assert (errors, "FT-101" in svg.read_text(), "FT-102" in svg.read_text()) == ("", True, False)


def test_check_gives_the_errors_of_every_era_with_their_lines(check):
    plant = PLANT.replace("b.flow, unit: kg/h", "b.flow, unit: kgg") + changes(
        "2026-01-01, tags: {FT-101: {unit: furlong}}",
        "2026-02-01, tags: {FT-7: null, FT-102: {accuracy: 1 %}}",
        "soon, prices: {fuel: 9 EUR/GJ}",
        "2026-04-01, prices: {fuel: cheap}",
        "2026-05-01, alarms: {}, tags: {FT-101: {accuracy: 1 %}}",
        "2026-06-01, prices: {fuel: dear}",
    )
    lines = re.findall(r", line (\d+): ", check(plant).err)
    assert list(map(int, lines)) == [7, 10, 11, 12, 13, 14, 15]
    dollars = PLANT + PRICE + changes("2026-01-01, prices: {fuel: 9 USD/GJ}")
    assert "line 11: changes.0.prices: give every price in EUR" in check(dollars).err


def test_check_tries_each_description_on_its_own_hours(check, tmp_path):
    with_leaner_gas(2, "2026-03-03").to_csv(data := tmp_path / "data.csv")
    right = changes(f"2026-03-03, fuels: {NEW_GAS}")
    assert check(plant_text((), WINDOW + right), "--data", data).out.count("readings agree") == 2
    wrong = changes("2026-03-03, tags: {FT-steam: {unit: kg/s}}")
    first, second = check(plant_text((), WINDOW + wrong), "--data", data).out.split("Against")[1:]
    assert "readings agree" in first
    assert "from 2026-03-03 00:00 UTC on" in second
    assert "readings agree" not in second
