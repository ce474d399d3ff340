"""No stream of the flowsheet passes through a box."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from monitor.engine.loader import load_plant
from monitor.report.flowsheet import flowsheet_svg
from monitor.starter.samples import STARTERS, plant_path

SVG = "{http://www.w3.org/2000/svg}"
# Ten boilers need two rows, and the condensate comes back up past all the others.
LOOP = """
version: 1
fuels: {gas: {kind: gas, composition: {methane: 100}}}
tags: {FT: {measures: B0.steam.flow, unit: t/h, accuracy: 2 %}}
equipment:
  DA: {type: deaerator, rated_flow: 99 t/h, inlets: [F.steam, makeup]}
  P: {type: pump, rated_flow: 99 t/h, inlet: DA.outlet, outlet: B0.feedwater}
  F: {type: flash_tank, inlets: [B0.blowdown]}
  H: {type: header, inlets: [STEAM], outlets: [out]}
""".replace("STEAM", ", ".join(f"B{n}.steam" for n in range(10)))
LOOP += "".join(
    f"  B{n}: {{type: boiler, rated_steam: 9 t/h, fuels: {{gas: gas}}}}\n" for n in range(10)
)


def along(path):
    """Points on a path of the commands M, H, V and C."""
    t, points = np.linspace(0, 1, 60)[:, None], []
    for command, text in re.findall(r"([MHVC])([^MHVC]*)", path):
        given = np.array(text.split(), float)
        if command == "M":
            points.append(given)
            continue
        start = points[-1]
        if command == "C":
            b, c, d = given.reshape(3, 2)
            u = 1 - t
            points += list(u**3 * start + 3 * u**2 * t * b + 3 * u * t**2 * c + t**3 * d)
        else:
            end = np.array([given[0], start[1]] if command == "H" else [start[0], given[0]])
            points += list(start + t * (end - start))
    return np.array(points)


@pytest.mark.parametrize("name", [*STARTERS, "loop"])
def test_no_stream_passes_through_a_box_or_leaves_the_drawing(name, tmp_path):
    (tmp_path / "loop.yaml").write_text(LOOP)
    plant = load_plant(tmp_path / "loop.yaml" if name == "loop" else plant_path(name))
    drawing = ElementTree.fromstring(flowsheet_svg(plant))
    lines = [path.get("d") for path in drawing.iter(f"{SVG}path") if path.get("fill") == "none"]
    x, y = np.concatenate([along(line) for line in lines]).T
    assert x.min() >= 0 and y.min() >= 0 and x.max() <= float(drawing.get("width"))
    for box in drawing.iter(f"{SVG}rect"):
        left, top, width, height = (float(box.get(key)) for key in ("x", "y", "width", "height"))
        inside = (abs(x - left - width / 2) < width / 2 - 0.5) & (
            abs(y - top - height / 2) < height / 2 - 0.5
        )
        assert not inside.any(), (left, top)
