"""Simulated runs with a known fault, and what each method makes of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.plants import DAY, START, as_samples
from monitor.core.arrays import Array
from monitor.core.findings import Finding
from monitor.core.results import Results, State
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.engine.static.rows import reconcile_rows
from monitor.plant.model import Plant
from monitor.simulation.base import Sample, Simulation
from monitor.simulation.faults import SENSOR_KINDS, parse_fault
from monitor.simulation.field import field_history
from monitor.simulation.plants import build
from monitor.simulation.scenario import SCHEDULES, Scenario


class Case(NamedTuple):
    name: str
    fault: str  # as `simulate --fault` takes it, with ± for a sign that alternates; "" for none
    days: float = 1.0  # from the onset
    learnt: bool = True  # it begins after the healthy days, and not with the run


class Outcome(NamedTuple):
    """Of one method on one run. But for `false_findings`, only the time after the onset counts."""

    false_findings: int  # episodes raised while all was well
    hours: float | None  # to the first finding, if there is one
    named_alone: bool
    wrongly_certain: bool  # a healthy meter was named with certainty
    equipment_blamed: bool
    errors: Array  # of each window's efficiency, in points
    covered: Array


class Run(NamedTuple):
    time: Array
    readings: Array
    states: dict[str, Array]


def _gathered(samples: list[Sample]) -> Run:
    states = {name: np.array([s.states[name] for s in samples]) for name in samples[0].states}
    return Run(np.array([s.time for s in samples]), np.array([s.readings for s in samples]), states)


def _run(simulation: Simulation, days: float) -> list[Sample]:
    return [simulation.advance(60) for _ in range(round(days * 1440))]


def trials(
    path: Path, boilers: int, cases: Sequence[Case], healthy_days: float, seed: int
) -> list[tuple[Outcome, Outcome]]:
    """For each case, the product's outcome and the baseline's. All share the healthy days."""
    plant, moves = load_plant(path), SCHEDULES["default"]
    # A generator cannot be copied.
    scenario = Scenario(boilers=boilers, schedule=lambda r: iter(list(islice(moves(r), 500))))
    fresh = build(scenario, seed)
    warm = deepcopy(fresh)
    healthy, outcomes = _run(warm, healthy_days), []
    for case in cases:
        simulation = deepcopy(warm if case.learnt else fresh)
        onset, culprit = START + simulation.time if case.fault else np.inf, None
        if case.fault:
            text = case.fault.replace("±", "+-"[seed % 2])
            simulation.faults.append(fault := parse_fault(text, scenario.tags, simulation.time))
            culprit = fault.target if fault.kind in SENSOR_KINDS else None
        samples = healthy * case.learnt + _run(simulation, case.days)
        outcomes.append(_outcomes(plant, _gathered(samples), onset, culprit))
    return outcomes


def field_trials(
    path: Path, boilers: int, cases: Sequence[Case], healthy_days: float, seed: int
) -> list[tuple[Outcome, Outcome]]:
    """As `trials`, on boilers with the habits of the `field` scenario."""
    plant, outcomes = load_plant(path), []
    for case in cases:
        scenario, before = field_scenario(boilers), healthy_days * DAY * case.learnt
        onset, culprit = START + before if case.fault else np.inf, None
        if case.fault:
            fault = parse_fault(case.fault.replace("±", "+-"[seed % 2]), scenario.tags, before)
            culprit = fault.target if fault.kind in SENSOR_KINDS else None
            scenario = replace(scenario, faults=(fault,))
        found = field_history(scenario, seed, before + case.days * DAY)
        outcomes.append(
            _outcomes(plant, Run(found.time, found.readings, found.states), onset, culprit)
        )
    return outcomes


def field_scenario(boilers: int) -> Scenario:
    names = tuple(f"B{n + 1}" for n in range(boilers))
    return Scenario(boilers=boilers, schedule=SCHEDULES["field"], field=names)


def _outcomes(plant: Plant, run: Run, onset: float, culprit: str | None) -> tuple[Outcome, Outcome]:
    ours, theirs = _both_methods(plant, run)
    return _judge(ours, run, onset, culprit, False), _judge(theirs, run, onset, culprit, True)


def _both_methods(plant: Plant, run: Run) -> tuple[Results, Results]:
    """The baseline gets the product's screened means of the steady windows that do not overlap."""
    engine, analysis = Engine(plant), plant.settings.analysis
    times = START + run.time
    engine.add(*as_samples(times, run.readings))
    ours = engine.advance(times[-1])
    rows = (ours.state == State.STEADY).all(axis=1) & (ours.end % analysis.window == 0)
    theirs = reconcile_rows(plant, ours.end[rows], ours.measured[rows])
    return ours, replace(theirs, start=ours.start[rows])


def _efficiency(results: Results, run: Run, since: float) -> Iterator[Array]:
    """Errors and half-widths for each boiler, against the true mean over the window."""
    times = START + run.time
    first, last = np.searchsorted(times, results.start), np.searchsorted(times, results.end)
    for n, column in enumerate(results.kpis.columns):
        if column.name == "efficiency":
            sums = np.cumsum([0, *np.nan_to_num(run.states[f"{column.equipment}.efficiency"])])
            error = results.kpis.value[:, n] - (sums[last] - sums[first]) / (last - first).clip(1)
            both = np.column_stack([error, results.kpis.uncertainty[:, n]])
            yield both[np.isfinite(error) & (results.start >= since)]


def _accused(finding: Finding) -> tuple[str, ...]:
    return finding.tags if finding.kind.startswith("sensor_") else ()


def _judge(results: Results, run: Run, onset: float, culprit: str | None, alone: bool) -> Outcome:
    latest = {finding.id: finding for finding in results.findings}.values()
    before = [finding for finding in latest if finding.raised <= onset]
    after = [finding for finding in latest if finding.raised > onset]
    verdicts = Counter(_accused(finding) for finding in after if _accused(finding))
    if alone:  # a run of failing windows is one episode, and the commonest verdict is the answer
        failing = np.isin(results.end, [finding.raised for finding in before])
        episodes = int((np.diff(failing.astype(int), prepend=0) == 1).sum())
        named = [tags for tags, _ in verdicts.most_common(1)]
    else:
        episodes, named = len(before), list(verdicts)
    said = [finding for finding in results.findings if finding.raised > onset and finding.certain]
    since = onset if np.isfinite(onset) else START
    errors, widths = np.concatenate(list(_efficiency(results, run, since))).T
    return Outcome(
        episodes,
        min(((finding.raised - onset) / 3600 for finding in after), default=None),
        named == [(culprit,)],
        any(set(_accused(finding)) - {culprit} for finding in said),
        any(finding.kind in ("fouling", "degradation") for finding in after),
        errors,
        np.abs(errors) <= widths,
    )
