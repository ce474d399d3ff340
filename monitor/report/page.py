"""The list of sections, and the page that holds them."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import jinja2

from monitor.report import charts
from monitor.report.blocks import Block, Marked, kind_of
from monitor.report.run import Run
from monitor.report.sections import (
    achieved,
    balances,
    changes,
    coverage,
    efficiency,
    findings,
    glance,
    meters,
    performance,
    plant,
    results,
    survey,
    totals,
)

ASSETS = Path(__file__).parent / "assets"


class ReportSection(NamedTuple):
    anchor: str
    title: str
    build: Callable[[Run], Sequence[Block]]  # a section without blocks is left out
    folded: bool = False  # detail, which stays closed and is not printed until it is opened


SECTIONS = (
    ReportSection("findings", "What is wrong, and what to do", findings.findings),
    ReportSection("declines", "Why the efficiency fell", achieved.declines),
    ReportSection("saved", "What was saved", achieved.saved),
    ReportSection("changes", "Changes and events", changes.changes_and_events),
    ReportSection("efficiency", "Efficiency", efficiency.efficiency),
    ReportSection("losses", "Losses", efficiency.losses),
    ReportSection("totals", "Steam, fuel and CO2", totals.totals),
    ReportSection("savings", "What could be saved", performance.savings),
    ReportSection("expectation", "Against expectation", performance.expectation, True),
    ReportSection("site", "The site", performance.site, True),
    ReportSection("flowsheet", "The flowsheet", plant.flowsheet, True),
    ReportSection("balances", "Balance checks", balances.balances, True),
    ReportSection("meters", "Meters", meters.readings, True),
    ReportSection("survey", "What the balances can see", survey.instruments, True),
    ReportSection("results", "All results", results.results, True),
    ReportSection("data", "The data", coverage.coverage, True),
)


def _plotly() -> str:
    package = find_spec("plotly")
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _times(run: Run) -> Sequence[float | None]:
    if not run.record.timed:
        return charts.points(run.digest.times)
    return [charts.clock_time(time, run.display.zone) for time in run.digest.times.tolist()]


def write_report(run: Run, path: Path) -> None:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    pages.filters["kind"] = kind_of
    pages.tests["marked"] = lambda cell: isinstance(cell, Marked)
    page = pages.get_template("report.html").render(
        run=run,
        sections=[(section, blocks) for section in SECTIONS if (blocks := section.build(run))],
        glance=glance.glance(run),
        times=_times(run),
        style=(ASSETS / "report.css").read_text("utf-8"),
        script=(ASSETS / "report.js").read_text("utf-8"),
        plotly=_plotly(),
        version=version("steamwarden"),
    )
    path.write_text(page, "utf-8", errors="replace")
