"""The plant's dated changes within the period, and the events that people entered."""

from monitor.core.events import EventKind, PlantEvent
from monitor.plant.events import error_unit
from monitor.plant.written.changes import described
from monitor.report.blocks import Block, Fold, TableBlock, TextBlock
from monitor.report.run import Run

OPEN_EVENTS = 10


def changes_and_events(run: Run) -> list[Block]:
    blocks: list[Block] = []
    if run.changes:
        rows = [
            (str(number), run.when(change.time), described(change))
            for number, change in enumerate(run.changes, 1)
        ]
        text = "Each change holds from its time on. A dotted line marks it on the trends."
        blocks += [TextBlock(text), TableBlock(("Mark", "From", "Change"), rows, "lll")]
    if events := sorted(run.plant.events, key=lambda event: event.start):
        lines = [
            (_when(run, e), e.kind.capitalize(), e.target, _value(run, e), e.note) for e in events
        ]
        table = TableBlock(("When", "Event", "Of", "Value", "Note"), lines, "lllll")
        blocks.append(table if len(events) <= OPEN_EVENTS else Fold("Events", [table]))
    return blocks


def _when(run: Run, event: PlantEvent) -> str:
    if event.end is not None:
        return f"{run.when(event.start)} to {run.when(event.end)}"
    return (
        f"From {run.when(event.start)}"
        if event.kind == EventKind.EXCLUDE
        else run.when(event.start)
    )


def _value(run: Run, event: PlantEvent) -> str:
    """In the unit in which it was entered."""
    if event.value is None:
        return ""
    if event.kind != EventKind.CALIBRATION:
        return f"{event.value:g} {event.unit}"
    then = run.plant.at(event.until)
    position = then.tag_index.get(event.target)
    unit = event.unit or ("" if position is None else error_unit(then.tags[position]))
    return f"{event.value:+g} {unit} as found"
