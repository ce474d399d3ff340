"""Drafts from exports of a boiler whose truth is known, under the names that plants use."""

from datetime import UTC, datetime
from math import isnan

import numpy as np
import pytest

from adapters.history.model import ReadOptions
from monitor.core.errors import InputError
from monitor.draft.job import write_draft
from monitor.engine.loader import load_plant
from monitor.replay.job import run_job
from tests.history.exports import write
from tests.support import boiler

HISTORY = boiler.make_history(0.2, seed=5, interval=120.0, in_spec=0.3)
TRUE = dict(zip(boiler.TAGS, HISTORY.values.T, strict=True))
VARIABLES = {name: tag[0] for name, tag in boiler.TAGS.items()}
KLB, SCF, NM3 = 2.20462, 1000 / 17.364 * 836.62, 1000 / 17.364 * 22.414  # in a tonne; of its gas


def fahrenheit(name):
    return TRUE[name] * 1.8 + 32


METRIC = {  # heading: the true tag, and the values
    "Natural gas flow (Nm3/h)": ("FT-gas", TRUE["FT-gas"] * NM3),
    "Feedwater flow (t/h)": ("FT-feed", TRUE["FT-feed"]),
    "Steam flow (t/h)": ("FT-steam", TRUE["FT-steam"]),
    "Flue gas O2 dry (%)": ("AT-o2", TRUE["AT-o2"]),
    "Ambient temperature (°C)": ("TT-air", TRUE["TT-air"]),
    "Feedwater temperature (°C)": ("TT-feed", TRUE["TT-feed"]),
    "Steam temperature (°C)": ("TT-steam", TRUE["TT-steam"]),
    "Temp before attemperator (°C)": ("TT-hot", TRUE["TT-hot"]),
    "Flue gas temperature (°C)": ("TT-stack", TRUE["TT-stack"]),
    "Steam pressure (barg)": ("PT-steam", TRUE["PT-steam"] - 1.013),
}
TERSE = {
    "FG Flow KSCFH": ("FT-gas", TRUE["FT-gas"] * SCF / 1000),
    "BFW Flow KPPH": ("FT-feed", TRUE["FT-feed"] * KLB),
    "Stm Flow KPPH": ("FT-steam", TRUE["FT-steam"] * KLB),
    "O2 Dry": ("AT-o2", TRUE["AT-o2"]),
    "Comb Air Temp": ("TT-air", fahrenheit("TT-air")),
    "BFW Temp": ("TT-feed", fahrenheit("TT-feed")),
    "SH Out Temp": ("TT-steam", fahrenheit("TT-steam")),
    "FG Temp": ("TT-stack", fahrenheit("TT-stack")),
    "Stm Press": ("PT-steam", TRUE["PT-steam"] * 14.504 - 14.7),
}
UNITLESS = {
    "GasFlow": ("FT-gas", TRUE["FT-gas"] * 1000),
    "FWFlow": ("FT-feed", TRUE["FT-feed"]),
    "STMFLW": ("FT-steam", TRUE["FT-steam"]),
    "o2_dry": ("AT-o2", TRUE["AT-o2"]),
    "t_air": ("TT-air", TRUE["TT-air"]),
    "Speisewassertemperatur": ("TT-feed", TRUE["TT-feed"]),
    "steam_temp": ("TT-steam", TRUE["TT-steam"]),
    "Stack TT-114": ("TT-stack", TRUE["TT-stack"]),
    "Dampfdruck": ("PT-steam", TRUE["PT-steam"] - 1.013),
}
DECOYS = {
    "Steam flow SP (t/h)": TRUE["FT-steam"] * 0 + 60,
    "Steam flow total (t/h)": np.cumsum(TRUE["FT-steam"]),
    "Turbine steam flow (t/h)": TRUE["FT-steam"] / 2,
    "Deaerator pressure (barg)": TRUE["PT-steam"] / 100,
    "Economizer outlet pressure (barg)": TRUE["PT-feed"],
    "FT-990": TRUE["FT-feed"],
    "Spare": TRUE["FT-feed"] * np.nan,
}


def table(columns, *more_rows, every=1):
    rows = zip(HISTORY.times.tolist(), *(v.tolist() for v in columns.values()), strict=True)
    body = [
        [
            datetime.fromtimestamp(t, UTC).isoformat(),
            *("" if isnan(v) else f"{v:.5g}" for v in values),
        ]
        for t, *values in rows
    ]
    return [["time", *columns], *more_rows, *body[::every]]


def values_of(style, prefix=""):
    return {prefix + heading: values for heading, (_, values) in style.items()}


def draft(folder, content, tags=None):
    data, path = write(folder, content), folder / "plant.yaml"
    listed = tags and write(folder, {"tags.csv": tags})[0]
    write_draft(data, listed, path, ReadOptions())
    return path, data


def measures(path):
    return {name: tag.measures for name, tag in load_plant(path).settings.tags.items()}


@pytest.mark.parametrize("style", [METRIC, TERSE, UNITLESS], ids=["metric", "terse", "unitless"])
def test_a_gas_boiler_runs_as_drafted(tmp_path, style):
    path, data = draft(tmp_path, table(values_of(style) | DECOYS))
    names = {heading.split(" (")[0]: f"B1.{VARIABLES[tag]}" for heading, (tag, _) in style.items()}
    assert measures(path) == names
    left_out = path.read_text().partition("# Left out")[2]
    assert all(decoy.split(" (")[0] in left_out for decoy in DECOYS)

    run = run_job(load_plant(path), data, tmp_path / "out", ReadOptions())
    assert not run.digest.findings
    efficiency = run.digest.kpis.get("efficiency", "B1").mean
    # This boiler's casing loses 0.45 points more than the default, which a draft cannot know.
    assert efficiency == pytest.approx(HISTORY.truth["efficiency"].mean() + 0.45, abs=0.2)


def test_a_unit_that_the_export_does_not_give_is_marked(tmp_path):
    path, _ = draft(tmp_path, table(values_of(TERSE)))
    marked = {
        line.split(":")[0].strip() for line in path.read_text().splitlines() if "GUESS" in line
    }
    assert {"BFW Temp", "Stm Press", "FG Flow KSCFH", "rated_steam", "pipeline_gas"} <= marked
    assert "Stm Flow KPPH" not in marked


def test_boilers_are_told_apart_by_name_and_share_a_header(tmp_path):
    own = {h: each for h, each in METRIC.items() if not h.startswith("Steam pressure")}
    columns = values_of(own, "Blr 2 ") | values_of(own, "Boiler#10 ")
    path, _ = draft(tmp_path, table(columns | {"Steam header pressure (bara)": TRUE["PT-steam"]}))
    plant = load_plant(path)
    assert {name: len(tags) for name, tags in plant.tags_of.items()} == {"B2": 9, "B10": 9}
    assert plant.settings.assumed["B10.steam.pressure"].value == pytest.approx(42, abs=0.2)


def test_boilers_are_told_apart_by_their_files(tmp_path):
    path, _ = draft(tmp_path, {f"boiler_{n}.csv": table(values_of(METRIC)) for n in (1, 2)})
    tags = load_plant(path).settings.tags
    assert (tags["B2 Steam flow"].file, tags["B2 Steam flow"].measures) == (
        "boiler_2",
        "B2.steam.flow",
    )


def test_a_tag_list_places_bare_tags_and_their_numbers_tell_the_boilers(tmp_path):
    columns, listed = {}, [["Description", "Tag", "EU"]]
    for hundred in (100, 200):
        for number, (heading, (tag, values)) in enumerate(METRIC.items()):
            columns[name := f"{tag[:2]}-{hundred + number}"] = values
            listed.append([heading.split(" (")[0], name, heading.split(" (")[1][:-1]])
    path, _ = draft(tmp_path, table(columns, every=5), listed)
    assert (measures(path)["FT-102"], measures(path)["FT-202"]) == (
        "B1.steam.flow",
        "B2.steam.flow",
    )
    assert load_plant(path).settings.analysis.window == 80 * 60  # eight samples
    assert load_plant(path).settings.equipment["B1"].rated_steam * 3.6 == pytest.approx(
        TRUE["FT-steam"].max(), rel=0.03
    )


def test_nothing_is_placed_on_a_hunch(tmp_path):
    path, _ = draft(tmp_path / "bare", table({f"FT-{n}": v for n, v in enumerate(TRUE.values())}))
    assert "measures" not in "".join(s for s in path.read_text().splitlines() if s[:1] != "#")
    rival = {"Steam temp 2 (°C)": TRUE["TT-steam"] - 90}
    path, _ = draft(tmp_path / "rivals", table(values_of(METRIC) | rival))
    assert "B1.steam.temperature" not in measures(path).values()


def test_odd_names_stay_text_and_no_file_is_replaced(tmp_path):
    odd = 'Steam flow: {a}, #1 "x"; *y'
    columns = {
        (f"{odd} (t/h)" if h.startswith("Steam flow") else h): v
        for h, v in values_of(METRIC).items()
    }
    path, data = draft(tmp_path, table(columns))
    assert odd in [tag.column for tag in load_plant(path).settings.tags.values()]
    with pytest.raises(InputError, match="already exists"):
        write_draft(data, None, path, ReadOptions())
