"""The `check` and `schema` commands."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.reading import with_reading_flags
from monitor.cli.replay import say
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.engine.plant_check.stage import PlantFileCheck
    from monitor.plant.model import Plant


@with_reading_flags
def check(
    plant: Annotated[Path, typer.Argument(help="The plant file.")],
    more: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(help="Also try the plant file against history files.", metavar="FILE..."),
    ] = None,
    svg: Annotated[Path | None, typer.Option(help="Draw the flowsheet.", metavar="FILE")] = None,
    **reading: Any,
) -> None:
    """Validate a plant file, and say which meters and KPIs the balances can check."""
    from monitor.cli.flowsheet_text import flowsheet_lines
    from monitor.cli.survey_text import survey_lines
    from monitor.engine.static.survey import survey
    from monitor.plant.written.changes import described

    if more and not data:
        raise InputError(f"check takes one plant file. If {more[0]} is data, put --data before it.")
    loaded = _load(plant)
    for warning in dict.fromkeys(text for era in loaded.eras for text in era.warnings):
        say(f"Warning: {warning}", error=True)
    for note in dict.fromkeys(text for era in loaded.eras for text in era.without_effect()):
        say(f"No effect: {note}", error=True)
    last = loaded.in_service
    for line in (*survey_lines(last, survey(last)), "", *flowsheet_lines(last)):
        say(line)
    if changes := [era.change for era in loaded.eras[1:]]:
        say("")
        say("Changes. All of the above is the plant after the last of them.")
    for change in changes:
        say(f"  {loaded.display.when(change.time)}: {described(change)}")
    if svg:
        _draw(last, svg)
    if data:
        _try(loaded, [*data, *(more or ())], reading)


def _further(plant: "Plant") -> None:
    from monitor.alarms.limits import build_limits
    from monitor.service.ingest.bindings import bindings_of

    for era in plant.all_eras:
        build_limits(era)
        if plant.settings.sources:
            bindings_of(era)


def _load(path: Path) -> "Plant":
    from monitor.engine.loader import load_plant
    from monitor.performance.parts import check_settings
    from monitor.plant.errors import all_errors

    try:
        plant = load_plant(path)
        _further(plant)
    except InputError as first:
        errors = all_errors(path, _further, check_settings) or [str(first)]
        raise InputError("\nerror: ".join(errors)) from None
    return plant


def _draw(plant: "Plant", path: Path) -> None:
    from monitor.report.flowsheet import flowsheet_svg

    if path.suffix.lower() != ".svg":
        raise InputError(f"--svg writes a drawing, so give it a name that ends in .svg: {path}")
    try:
        path.write_text(flowsheet_svg(plant), "utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}).") from None
    say(f"Drew it in {path}.")


def _try(plant: "Plant", data: list[Path], reading: dict[str, Any]) -> None:
    from adapters.history.model import ReadOptions
    from monitor.replay.first_hours import first_hours

    tried, warnings = first_hours(plant, data, ReadOptions(**reading))
    for warning in warnings:
        say(f"warning: {warning}", error=True)
    for number, (era, stage) in enumerate(tried):
        since = f" from {era.display.when(era.change.time)} on" if number else ""
        say("")
        say(f"Against each unit's first hours of running{since}")
        _say_verdicts(era, stage)


def _say_verdicts(plant: "Plant", stage: "PlantFileCheck") -> None:
    from textwrap import wrap

    from monitor.cli.data_text import doubts, verdict_lines
    from monitor.engine.plant_check.verdict import verdict_of

    for area in plant.areas:
        trial = stage.trial(area)
        verdict = verdict_of(trial.outcome(thorough=True)) if trial else None
        lines = list(verdict_lines(area, verdict))
        if trial and not (verdict and verdict.headline):
            lines += (f"  {doubt}" for doubt in doubts(plant, area, trial))
        for line in lines:
            for part in wrap(line, 98, subsequent_indent="  ", break_on_hyphens=False):
                say(f"  {part}")


def schema() -> None:
    """Print the plant file's JSON Schema, for editors."""
    from monitor.plant.sections.settings import PlantSettings

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | PlantSettings.model_json_schema(), indent=1))
