"""What was read, and how much of it could be used."""

from monitor.core.results import State
from monitor.core.wording import NOTHING, plural
from monitor.report.blocks import Block, Fold, Marked, TableBlock, TextBlock
from monitor.report.run import Run
from monitor.report.wording import share

MOST_FILES = 20


def coverage(run: Run) -> list[Block]:
    digest, record = run.digest, run.record
    files = ", ".join(path.name for path in run.files[:MOST_FILES])
    files += f" and {len(run.files) - MOST_FILES} more" if len(run.files) > MOST_FILES else ""
    sentences = [f"{plural(record.rows, 'row')} from {files}, with {run.plant.path.name}."]
    if not run.by_row:
        analysis = run.plant.settings.analysis
        sentences.append(
            f"{plural(digest.windows, 'window')} of {analysis.window / 60:g} minutes, one every "
            f"{analysis.step / 60:g} minutes."
        )
    if digest.run_length > 1:
        sentences.append(
            f"A point on a time chart is the mean of {digest.run_length} {run.step_word}s."
        )
    states = [
        (
            name,
            *(share(count / run.windows_of(name)) for count in counts),
            share(run.result_share(name)),
            run.usual_reason(name) or NOTHING,
        )
        for name, counts in digest.states.items()
    ]
    labels = [state.label.replace("_", " ").capitalize() for state in State]
    tags = [
        (
            tag.name,
            f"{read.samples:,}" if read.files else Marked("missing"),
            f"{digest.spikes[at]:,}",
            run.bad_samples(at) or NOTHING,
        )
        for at, (tag, read) in enumerate(zip(run.plant.tags, record.tags, strict=True))
    ]
    table = TableBlock(("Tag", "Samples", "Spikes dropped", "Bad samples"), tags, "lrrl")
    return [
        TextBlock(" ".join([*sentences, *map(run.said, record.notes)])),
        TableBlock(("Unit", *labels, "With a result", "Usual reason for none"), states, "lrrrrrl"),
        Fold("Samples by tag", [table], open=len(tags) <= 12),
    ]
