"""`steamwarden replay` of a CSV file with a row a minute, report included, in a fresh process."""

import csv
import filecmp
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.browser import chromium
from benchmarks.measure import STEAMWARDEN, Cost, Figure, WrongAnswer, cost, seconds
from benchmarks.plants import FAULTY, Site, write_plant

_PARSE = "import pandas, sys; pandas.read_csv(sys.argv[1], parse_dates=['time'])"


def _replay(folder: Path, site: Site, days: int) -> Cost:
    plant, out = write_plant(folder / "plant.yaml", site.document()), folder / "out"
    history = site.write_history(folder / "history.csv", days, fault_day=days * 2 / 3)
    shutil.rmtree(out, ignore_errors=True)
    ours = cost(*STEAMWARDEN, "replay", plant, history, "--out", out)
    with (out / "findings.csv").open(encoding="utf-8") as file:
        if not any(FAULTY in row["tags"].split(";") for row in csv.DictReader(file)):
            raise WrongAnswer(f"the replay did not find that {FAULTY} reads high")
    return ours


def _parse(folder: Path, days: int) -> tuple[Cost, str]:
    """What pandas needs to parse the history that was last replayed, and that file's size."""
    history = folder / "history.csv"
    parse = cost(sys.executable, "-c", _PARSE, history)
    return parse, f"{days} days, {history.stat().st_size / 1e6:,.0f} MB"


def _long_format(folder: Path, wide: Cost) -> Figure:
    """The history that was last replayed, with a row for each sample."""
    long, out = folder / "long.csv", folder / "out-long"
    table = pl.read_csv(folder / "history.csv", infer_schema=False)
    table.unpivot(index="time", variable_name="tag").sort("time").write_csv(long)
    own = cost(*STEAMWARDEN, "replay", folder / "plant.yaml", long, "--out", out)
    if not filecmp.cmp(out / "kpis.csv", folder / "out" / "kpis.csv", shallow=False):
        raise WrongAnswer("the long file gave other results than the wide one")
    ratio = own.seconds / wide.seconds
    return Figure(
        f"  in long format, {long.stat().st_size / 1e6:,.0f} MB",
        f"{own.seconds:.1f} s, {own.megabytes:.0f} MB",
        f"{ratio:.2f} times the wide file ({own.processor / wide.processor:.2f} in processor time)",
        "1.2 times",
        ratio <= 1.2,
    )


def _growth(what: str, short: Cost, long: Cost) -> Figure:
    slower, larger = long.seconds / short.seconds, long.megabytes / short.megabytes
    return Figure(
        what,
        f"{short.seconds:.1f} s and {short.megabytes:.0f} MB, then {long.seconds:.1f} s and "
        f"{long.megabytes:.0f} MB",
        f"{slower:.1f} times the time, {larger:.2f} times the memory",
        "11 times and 1.25 times",
        slower <= 11 and larger <= 1.25,
    )


def _report(path: Path) -> Iterator[Figure]:
    size = path.stat().st_size / 1e6
    yield Figure("  its report", f"{size:.1f} MB", "", "15 MB", size < 15)
    with chromium() as page:
        page.add_init_script(
            "window.stalls = [0]; new PerformanceObserver((seen) => stalls.push("
            "...seen.getEntries().map((task) => task.duration))).observe({type: 'longtask'})"
        )
        opening = seconds(lambda: page.goto(path.as_uri()))
        page.wait_for_timeout(300)
        page.evaluate("stalls = [0]")
        for top in range(0, page.evaluate("document.body.scrollHeight"), 700):
            page.evaluate(f"scrollTo(0, {top}); new Promise((done) => setTimeout(done, 30))")
        page.wait_for_selector(".main-svg")
        stall = page.evaluate("Math.max(...stalls)") / 1000
    yield Figure(
        "  in Chromium", f"opens in {opening:.1f} s; longest stall scrolling {stall:.2f} s"
    )


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    days = 1 if quick else 90
    one = _replay(folder, Site(1), days)
    parse, size = _parse(folder, days)
    ratio = one.seconds / parse.seconds
    yield Figure(
        f"One boiler, {size}",
        f"{one.seconds:.1f} s, {one.megabytes:.0f} MB",
        f"pandas parses it in {parse.seconds:.2f} s: {ratio:.1f} times",
        "8 times",
        ratio <= 8,
    )
    yield _long_format(folder, one)
    short, first = (days, one) if quick else (30, _replay(folder, Site(1), 30))
    tenfold = _replay(folder, Site(1), 10 * short)
    yield _growth(f"One boiler, {short} days and {10 * short}", first, tenfold)
    boilers = 2 if quick else 6
    six = _replay(folder, Site(boilers, boilers), days)
    parse, size = _parse(folder, days)
    yield Figure(
        f"{boilers} boilers on one header, {size}",
        f"{six.seconds:.1f} s ({six.processor:.1f} s of processor), {six.megabytes:.0f} MB",
        f"pandas {parse.seconds:.1f} s, {parse.megabytes:.0f} MB",
        "45 s and 1 GB",
        six.seconds <= 45 and six.megabytes < 1000,
    )
    yield from _report(folder / "out" / "report.html")
    if not quick:
        tenth = _replay(folder, Site(boilers, boilers), days // 10)
        yield _growth(f"{boilers} boilers, {days // 10} days and {days}", tenth, six)
