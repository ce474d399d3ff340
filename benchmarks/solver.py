"""Reconciling a dual-fuel boiler, per window, against general optimisers on the same equations."""

import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.measure import Figure, WrongAnswer, seconds
from benchmarks.plants import Site, write_plant
from benchmarks.programme import Programme
from monitor.core.arrays import Array
from monitor.engine.balances.batching import IdenticalAreas
from monitor.engine.balances.problem import problem_of_windows
from monitor.engine.loader import load_plant
from monitor.engine.screening.meters import Meters
from monitor.engine.static.rows import as_windows, reconcile_rows
from monitor.estimation.solve import at_readings, solve

_SAME = 0.05  # of a reading's sigma; SLSQP at its default tolerance stops some 0.02 short

Optimiser = Callable[[Programme], Array]


def _slsqp(given_jacobian: bool) -> Optimiser:
    def optimise(task: Programme) -> Array:
        balances = {"type": "eq", "fun": task.residual}
        return minimize(
            lambda z: (task.weight @ z**2 / 2, task.weight * z),
            np.zeros(len(task.weight)),
            jac=True,
            method="SLSQP",
            constraints=balances | ({"jac": task.jacobian} if given_jacobian else {}),
        ).x

    return optimise


def run(folder: Path, quick: bool) -> Iterator[Figure]:
    site, (days, compared) = Site(1), (1, 2) if quick else (14, 40)
    plant = load_plant(write_plant(folder / "plant.yaml", site.document()))
    times, values = map(np.concatenate, zip(*site.history(days, interval=600), strict=True))
    (area,), meters = plant.areas, Meters(plant)
    batch = IdenticalAreas([area]).batch(np.arange(len(times)), np.zeros(len(times), int))
    problem = problem_of_windows(area, meters, as_windows(meters, times, values), batch)

    def reconcile() -> Array:
        return solve(area.model, *at_readings(area.model, problem)).x

    ours, each = reconcile(), seconds(reconcile, 5) / len(times)
    whole = seconds(lambda: reconcile_rows(plant, times, values), 5) / len(times)
    size = f"{len(area.variables)} variables, {area.model.balances.size} balances"
    yield Figure(f"Solving, in a batch of {len(times):,}", f"{1e3 * each:.3f} ms", size)
    yield Figure("The same with tests, KPIs and uncertainties", f"{1e3 * whole:.3f} ms")

    alone = seconds(lambda: solve(area.model, *at_readings(area.model, problem[:1])), 21)
    yield Figure("Solving one window by itself", f"{1e3 * alone:.2f} ms")

    rows = np.linspace(0, len(times) - 1, compared).astype(int).tolist()
    optimisers: dict[str, Optimiser] = {}
    if find_spec("casadi"):
        from benchmarks.symbolic import Casadi

        given = area.model.balances, Programme(area, problem[:1]), np.vstack([problem.value, ours])
        optimisers["CasADi, symbolic, with its SQP method"] = Casadi("sqpmethod", *given)
        optimisers["CasADi, symbolic, with IPOPT"] = Casadi("ipopt", *given)
    optimisers |= {"SLSQP": _slsqp(False), "SLSQP, given our Jacobian": _slsqp(True)}
    for name, optimise in optimisers.items():
        tasks = [Programme(area, problem[[row]]) for row in rows]
        began = time.perf_counter()
        answers = [optimise(task) for task in tasks]
        theirs = (time.perf_counter() - began) / len(rows)
        gap = max(
            np.abs(answer - task.scaled(ours[row])).max()
            for row, task, answer in zip(rows, tasks, answers, strict=True)
        )
        if not gap < _SAME:
            raise WrongAnswer(f"{name} is {gap:.2g} sigma from our answer")
        inside = sum(task.spent for task in tasks) / len(rows) / theirs
        yield Figure(
            name,
            f"{1e3 * theirs:.2f} ms" + f", {inside:.0%} of it in our equations" * bool(inside),
            f"{theirs / each:,.1f} times ours; the answers agree to {gap:.0e} sigma",
            "100 times" if name.startswith("SLSQP") else "",
            theirs >= 100 * each,
        )
    if not find_spec("casadi"):
        yield Figure("CasADi", "not measured: install the `bench` extra")
