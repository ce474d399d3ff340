"""One run of `replay` or `reconcile`: files in, a folder of results out."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from adapters.history.history import History, open_history
from adapters.history.model import ReadOptions, WantedTag
from monitor.engine.engine import Engine
from monitor.engine.results import Finding, Results
from monitor.plant.loader import load_plant
from monitor.replay.outputs import OutputFiles, staged


def _windows(plant, history: History) -> Iterator[Results]:
    engine = Engine(plant)
    for span in history.spans:
        engine.add(*history.samples(span))
        yield engine.finish() if span == history.spans[-1] else engine.advance(span[1])


def _rows(plant, history: History) -> Iterator[Results]:
    from monitor.engine.rows import reconcile_rows

    for span in history.spans:
        yield reconcile_rows(plant, *history.rows(span))


def run_job(path: Path, data: Sequence[Path], out: Path, by_row: bool) -> list[Finding]:
    plant = load_plant(path)
    wanted = [WantedTag(tag.name) for tag in plant.tags]
    findings: dict[str, Finding] = {}
    with (
        staged(out, data) as folder,
        open_history(data, wanted, ReadOptions(), scratch=folder) as history,
        closing(OutputFiles(folder)) as files,
    ):
        for results in (_rows if by_row else _windows)(plant, history):
            files.write(results)
            findings.update((finding.id, finding) for finding in results.findings)
        files.write_findings(list(findings.values()))
    return list(findings.values())
