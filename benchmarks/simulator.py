"""The figures of docs/simulator.md: python benchmarks/simulator.py [speed|findings|plot]"""

import shutil
import sys
import time
from pathlib import Path

import numpy as np

from monitor.engine.results import Finding
from monitor.simulation.faults import DAY
from monitor.simulation.plants import build
from monitor.simulation.scenario import SCHEDULES, Scenario

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.simulation.rehearsal import rehearse

FAULTS = {
    1: (
        *(f"step:{tag}" for tag in ("FT-101:+5", "FT-102:-10", "FT-103:+4", "FT-104:-5")),
        "step:AT-106:+1",
        "step:TT-114:+15",
        "drift:FT-104:+6",
        "drift:AT-106:-1.5",
        "frozen:FT-103",
        "frozen:TT-114",
        "noisy:FT-104:3",
        "lost:FT-102",
        "fouling:B1:25",
        "fouling:B1.furnace:25",
        "steam-leak:B1:3",
        "tube-leak:B1:3",
        "fuel:H2:+15",
        "fuel:N2:+5",
    ),
    3: ("step:FT-204:+7", "step:FT-001:-4", "steam-leak:B2:3", "steam-leak:header:3"),
}


def speed() -> None:
    for scenario in (Scenario(), Scenario(boilers=3), Scenario("exchangers")):
        plant, began = build(scenario, 0), time.process_time()
        for _ in range(1440):
            plant.advance(60)
        ratio = DAY / (time.process_time() - began)
        print(f"{scenario.plant}, {len(scenario.tags)} tags: {ratio:,.0f} times real time")


def _brief(finding: Finding, onset: float) -> str:
    notes = ["certain"] * finding.certain + ["cleared"] * (finding.cleared is not None)
    hours = (finding.raised - onset) / 3600
    return f"{finding.kind} {'|'.join(finding.tags)} at {hours:+.1f} h {' '.join(notes)}".strip()


def findings() -> None:
    """Healthy weeks; then five days for each fault, which begins after two."""
    runs = [(n, seed, 7, ()) for n, seeds in ((1, 10), (3, 3)) for seed in range(seeds)]
    runs += [(n, seed, 5, (f,)) for n, faults in FAULTS.items() for f in faults for seed in (1, 2)]
    for boilers, seed, days, faults in runs:
        run = rehearse(*faults, boilers=boilers, seed=seed, days=days, at=2)
        found = "; ".join(_brief(finding, run.onset) for finding in run.findings)
        print(
            f"{boilers} x, seed {seed}, {faults[0] if faults else 'healthy':22} {found}", flush=True
        )


def plot() -> None:
    from playwright.sync_api import sync_playwright
    from plotly.subplots import make_subplots

    plant = build(Scenario(boilers=3, schedule=SCHEDULES["load-step"], ideal=True), 0)
    samples = [plant.advance(10) for _ in range(1400)]
    true = np.array([sample.true for sample in samples])
    curves = {
        "Steam from each boiler, t/h": true[:, 3],
        "Header pressure, barg": true[:, 7],
        "Drum level, mm": [sample.states["B1.drum.level"] for sample in samples],
        "Steam temperature, °C": true[:, 6],
    }
    figure = make_subplots(4, shared_xaxes=True, subplot_titles=list(curves), vertical_spacing=0.08)
    for row, values in enumerate(curves.values(), 1):
        line = {"color": "#1f5f99", "width": 1.5}
        figure.add_scatter(x=[s.time for s in samples], y=values, line=line, row=row, col=1)
    figure.update_annotations(font_size=13, x=0, xanchor="left")
    figure.update_xaxes(tickformat=",d", dtick=1000, range=(1000, 14000))
    figure.update_xaxes(title="Seconds", row=4)
    margin = {"l": 45, "r": 30, "t": 30, "b": 45}
    figure.update_layout(template="plotly_white", showlegend=False, margin=margin)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 780, "height": 540})
        page.set_content(figure.to_html(config={"staticPlot": True}, default_height="520px"))
        page.screenshot(path=Path(__file__).parents[1] / "docs" / "images" / "load-step.png")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("speed", "findings"):
        {"speed": speed, "findings": findings, "plot": plot}[name]()
