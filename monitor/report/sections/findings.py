"""What is wrong, and what to do."""

import numpy as np

from monitor.alarms.calibrating import bias_unit
from monitor.core.findings import Finding, FindingKind
from monitor.core.units import difference_unit
from monitor.core.wording import interval, plural, sentence
from monitor.plant.eras import eras_until
from monitor.report.blocks import Block, Card, Chart, Fold, Notice, TableBlock, TextBlock
from monitor.report.charts import line
from monitor.report.comparison import comparison, has_comparison
from monitor.report.costs import consequences
from monitor.report.layout import change_marks, over_time
from monitor.report.palette import BLUE, ORANGE, RED
from monitor.report.problems import FindingHistory, standing
from monitor.report.run import Run
from monitor.report.sections.balances import balance_chart
from monitor.report.wording import share, title
from rules.failure_modes import MODE_WORDS

OPEN_CARDS = 3
MOST_CARDS = 20
MOST_ROWS = 200
_NE107 = {
    "failure": "Failure",
    "function_check": "Function check",
    "out_of_specification": "Out of specification",
    "maintenance_required": "Maintenance required",
}


def findings(run: Run) -> list[Block]:
    still = [history for history in run.histories if run.is_open(history)]
    cleared = [history for history in run.histories if not run.is_open(history)]
    blocks: list[Block] = [_card(run, history) for history in still[:OPEN_CARDS]]
    if rest := still[OPEN_CARDS:]:
        blocks.append(Fold(plural(len(rest), "more open problem"), _cards(run, rest)))
    if any(standing(history.latest) == "Unconfirmed" for history in still):
        blocks.append(
            TextBlock(
                "Unconfirmed means that the data alone do not prove one instrument wrong: there "
                "are other suspects, or the error was there from the start, when the plant file "
                "may be the cause. Check before ordering work."
            )
        )
    if not run.histories and run.failing_balances:
        failing = [
            f"{s.column.equipment}: {title(s.column.name)} fails in {share(s.flagged_share)} of "
            f"{run.step_word}s"
            for s in run.failing_balances
        ]
        blocks.append(Notice("Check the meters in these balances, or replay more history", failing))
    elif not still and run.checked and not run.failure_notes:
        blocks.append(
            TextBlock(
                "Nothing needs doing. That is no proof for the meters that no balance checks, or "
                "for errors too small to detect: see What the balances can see."
            )
        )
    if idle := [
        name
        for name in run.plant.equipment
        if not (run.steady_share(name) or run.result_share(name))
    ]:
        too_short = "the history is shorter than one window; give more, or use `reconcile`"
        reasons = [f"{name}: {run.usual_reason(name) or too_short}" for name in idle]
        blocks.append(Notice("These units were never judged", reasons))
    if not run.checked and not idle:
        blocks.append(
            TextBlock("Add instruments or assumed values: see What the balances can see.")
        )
    if run.failure_notes:
        blocks.append(Notice("Some results are missing", run.failure_notes))
    if run.record.warnings:
        blocks.append(Notice("Check the input before you trust the results", run.warnings))
    if cleared:
        blocks.append(Fold(f"{plural(len(cleared), 'problem')} that cleared", _cards(run, cleared)))
    if withdrawn := [FindingHistory.of(finding) for finding in run.withdrawn]:
        heading = f"{plural(len(withdrawn), 'finding')} that later data showed to be false"
        blocks.append(Fold(heading, [_table(run, withdrawn)]))
    return blocks


def _cards(run: Run, histories: list[FindingHistory]) -> list[Block]:
    cards: list[Block] = [_card(run, history) for history in histories[:MOST_CARDS]]
    return [*cards, _table(run, histories[MOST_CARDS:])] if histories[MOST_CARDS:] else cards


def _table(run: Run, histories: list[FindingHistory]) -> TableBlock:
    rows = [
        (
            history.latest.equipment,
            history.latest.headline,
            history.latest.action,
            run.history_of(history),
        )
        for history in histories[:MOST_ROWS]
    ]
    if len(histories) > MOST_ROWS:
        rows.append(("", f"{len(histories) - MOST_ROWS:,} more are in findings.csv.", "", ""))
    return TableBlock(("Unit", "Problem", "What to do", "When"), rows, "llll")


def _card(run: Run, history: FindingHistory) -> Card:
    finding = history.latest
    facts = []
    if finding.tags:
        word = "Suspect" if finding.accuses_meter and not finding.confirmed else "Tag"
        facts.append((f"{word}s" if len(finding.tags) > 1 else word, ", ".join(finding.tags)))
    if finding.bias is not None:
        unit = bias_unit(run.plant, finding)
        error = interval(finding.bias, finding.bias_uncertainty, unit, signed=True)
        facts.append(("Error" if finding.accuses_meter else "Size", error))
    if finding.mode:
        facts.append(("How it fails", MODE_WORDS[finding.mode].alone))
    if not run.by_row:
        began = "From the start" if finding.from_start else f"About {run.when(finding.began)}"
        facts.append(("Began", began))
        if history.episodes > 1:
            facts.append(("Episodes", f"{history.episodes:,}"))
    elif history.episodes > 1:
        facts.append(("Rows affected", share(history.episodes / run.digest.windows)))
        facts.append(("Figures from", run.when(finding.raised)))
    # NE 107 classes instruments, and a mistake in the plant file is no state of one.
    state = (
        ""
        if finding.kind == FindingKind.CONFIGURATION
        else _NE107.get(finding.ne107, finding.ne107)
    )
    label = (finding.equipment, standing(finding), state, run.history_of(history))
    compared = _comparison(run, finding)
    return Card(
        finding.headline,
        " · ".join(filter(None, label)),
        finding.action,
        finding.evidence,
        facts,
        run.is_open(history),
        _chart(run, history) if run.digest.windows > 1 and not compared else None,
        sentence("; ".join(consequences(run, finding))),
        compared,
    )


def _comparison(run: Run, finding: Finding) -> list[Block]:
    """Rows that are judged alone have no before and since."""
    if run.by_row or not has_comparison(finding):
        return []
    name, display, eras = finding.tags[0], run.display, eras_until(run.plant)
    pairs = run.digest.pairs.kept.meter(run.plant.tag_index[name])
    # Only the windows in which the tag had the unit that it had when the fault was found.
    starts, step = [era.change.time for era in eras], run.plant.settings.analysis.step
    era_of = np.searchsorted(starts, np.append(pairs.time, finding.raised) - step, "right") - 1
    tags = [era.tags[era.tag_index[name]] for era in eras]
    same = np.array([tag.unit == tags[era_of[-1]].unit for tag in tags])
    blocks = comparison(
        finding, tags[era_of[-1]], pairs.rows(same[era_of[:-1]]), display, display.zone
    )
    for chart in (b for b in blocks if isinstance(b, Chart) and b.layout["xaxis"].get("type")):
        times = [time for trace in chart.traces for time in trace["x"]]
        marks = (
            mark
            for mark in change_marks(run)
            if min(times, default=np.inf) <= mark["x0"] <= max(times)
        )
        chart.layout.setdefault("shapes", []).extend(marks)
    return blocks


def _chart(run: Run, history: FindingHistory) -> Chart | None:
    """A lone suspect against the balances' value for it; otherwise the balance that fails most."""
    digest, finding = run.digest, history.latest
    if len(finding.tags) == 1:
        tag = run.plant.tags[run.plant.tag_index[finding.tags[0]]]
        read, true = digest.measured.get(tag.name), digest.reconciled.get(tag.name)
        if finding.kind == FindingKind.SENSOR_BIAS and read and true:
            error, unit = read.values - true.values, difference_unit(read.column.unit)
            if tag.quantity == "flow":
                error, unit = 100 * error / np.where(true.values == 0, np.nan, true.values), "%"
            caption = f"{tag.name}: reading minus the balances' value"
            return over_time(
                run, caption, unit, [line("Error", error, RED)], 230, since=finding.began
            )
        read = digest.readings.get(tag.name)
        traces = [line("From the balances", true.values, BLUE)] if true else []
        traces += [line("Reading", read.values, ORANGE)] if read else []
        unit = run.display.reading(tag.unit.text, tag.variable).unit
        return over_time(run, tag.name, unit, traces, 230, since=finding.began) if traces else None
    failing = [series for series in digest.balances.of(finding.equipment) if series.flagged_share]
    return (
        balance_chart(run, max(failing, key=lambda s: s.flagged_share), 230, since=finding.began)
        if failing
        else None
    )
