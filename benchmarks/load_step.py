"""Draws the figure in docs/simulator.md: python -m benchmarks.load_step"""

from pathlib import Path
from typing import Any

import numpy as np
from plotly.subplots import make_subplots

from benchmarks.browser import chromium
from monitor.simulation.plants import build
from monitor.simulation.scenario import SCHEDULES, Scenario


def plot() -> None:
    plant = build(Scenario(boilers=3, schedule=SCHEDULES["load-step"], ideal=True), 0)
    samples = [plant.advance(10) for _ in range(1400)]
    true = np.array([sample.true for sample in samples])
    curves: dict[str, Any] = {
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
    with chromium() as page:
        page.set_viewport_size({"width": 780, "height": 540})
        page.set_content(figure.to_html(config={"staticPlot": True}, default_height="520px"))
        page.screenshot(path=Path(__file__).parents[1] / "docs" / "images" / "load-step.png")


if __name__ == "__main__":
    plot()
