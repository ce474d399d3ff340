"""The site's totals, its energy flows and its steam cascade."""

from collections import defaultdict

import numpy as np

from monitor.core.wording import NOTHING, listed, number
from monitor.performance.assessment import Assessment
from monitor.performance.site.cascade import CONDENSER_PRESSURE, SteamCascade
from monitor.performance.site.energy_flows import EnergyNode, on_basis
from monitor.physics import water
from monitor.report.blocks import Block, Chart, TableBlock, TextBlock
from monitor.report.charts import Trace, axis, plain, points
from monitor.report.palette import GREY
from monitor.report.performance.style import Style, figure, without
from monitor.report.wording import title

_INK = "#20272e"


def totals(found: Assessment, style: Style) -> list[Block]:
    short = without(found.left_out, "The energy flows") if found.flows else []
    if not found.totals:
        return short
    headings, cells = [], []
    for (_, name, unit), own in found.totals:
        shown, basis = style.of(unit, name), style.display.basis_of(name)
        if basis:
            shown = style.efficiency() if unit == "%" else style.fuel(unit)
        headings.append(f"{title(name, basis and style.basis)}, {shown.unit}")
        cells.append(figure(own, shown))
    return [*short, TableBlock(headings, [cells], "l" * len(headings))]


def energy_flows(found: Assessment, style: Style) -> list[Block]:
    if not found.flows:
        return []
    flows = on_basis(found.flows, style.display)
    entering, leaving = defaultdict[EnergyNode, float](float), defaultdict[EnergyNode, float](float)
    for link in flows:
        leaving[link.source] += link.megawatts
        entering[link.target] += link.megawatts
    nodes = list(dict.fromkeys(node for link in flows for node in link[:2]))
    place = {node: at for at, node in enumerate(nodes)}
    roles = {
        "source": style.colour(1),
        "use": style.colour(0),
        "power": style.colour(2),
        "loss": GREY,
    }
    heat = style.of("MW")
    sizes = (number(heat.value(max(entering[node], leaving[node])), 3) for node in nodes)
    trace = {
        "type": "sankey",
        "valuesuffix": f" {heat.unit}",
        "valueformat": ".3~r",
        "textfont": {"color": _INK},
        "node": {
            "label": [plain(f"{n.name} {size}") for n, size in zip(nodes, sizes, strict=True)],
            "color": [roles.get(node.role, "#59646f") for node in nodes],
            "line": {"width": 0},
            "thickness": 12,
            "pad": 16,
        },
        "link": {
            "source": [place[link.source] for link in flows],
            "target": [place[link.target] for link in flows],
            "value": points(heat.value(np.array([link.megawatts for link in flows]))),
            "color": [
                roles.get(link.target.role, roles.get(link.source.role, style.colour(0))) + "40"
                for link in flows
            ],
        },
    }
    height = int(np.clip(160 + 20 * len(nodes), 300, 720))
    layout = {"margin": {"l": 4, "r": 4, "t": 8, "b": 16}}
    caption = (
        f"Energy flows in {heat.unit}. Fuel counts on {style.basis}, and steam above the feedwater"
    )
    if found.left_out:
        caption += f". Without {listed(found.left_out)}"
    return [Chart(caption, [trace], layout, height)]


def cascade(found: Assessment, style: Style) -> list[Block]:
    own = found.cascade
    if own is None:
        return []
    names = [main.name for main in own.mains]
    if not own.pinch:
        pinch = "The processes raise all the steam that they use, so there is no site pinch."
    elif own.pinch == names[-1]:
        pinch = f"The site pinch is below {own.pinch}: no steam need be vented or condensed."
    else:
        pinch = (
            f"The site pinch is between {own.pinch} and {names[names.index(own.pinch) + 1]}. "
            "Saving steam below it saves no fuel: it only adds to the surplus."
        )
    flow, pressure = style.of("t/h"), style.of("bar")
    targets = [
        (
            f"Boiler steam, {flow.unit}",
            figure(own.minimum_steam, flow),
            figure(own.boiler_steam, flow),
        ),
        ("Steam turbine power, MW", figure(own.potential_power), figure(own.turbine_power)),
    ]
    rows = []
    for main in own.mains:
        steam = main.used, main.raised, main.target, main.through_turbines, main.let_down
        sizes = pressure.value(main.pressure), *map(flow.value, steam)
        cells = [*(f"{x:.1f}" for x in sizes), f"{main.potential:.2f}"]
        rows.append((main.name, *(NOTHING if cell == "nan" else cell for cell in cells)))
    flows = ("Used", "Raised", "Least passed down", "By turbines", "Let down or vented")
    headings = ("Main", pressure.unit, *(f"{name}, {flow.unit}" for name in flows), "Potential, MW")
    extra = own.boiler_steam.value - own.minimum_steam.value
    beyond = f" The boilers raise {flow.value(extra):.1f} {flow.unit} more, which may make power "
    beyond += "too, but costs fuel."
    return [
        TextBlock(
            f"{pinch} The targets are the least boiler steam that meets the demands, and the power "
            "that it could make on its way down."
            + (beyond if extra > own.boiler_steam.half_width else "")
        ),
        TableBlock(("", "Target", "Achieved"), targets, "lrr"),
        _cascade_chart(own, style),
        TableBlock(headings, rows, "lrrrrrrr"),
    ]


def _cascade_chart(own: SteamCascade, style: Style) -> Chart:
    """The area of a zone is close to proportional to its power (EFENIS 2013, 4)."""
    coldest = float(water.saturation_temperature(1e5 * CONDENSER_PRESSURE)) - water.ZERO_CELSIUS
    flow, degrees = style.of("t/h"), style.of("degC")
    levels = degrees.value(np.array([*(m.saturation_temperature for m in own.mains), coldest]))
    heights = points(np.repeat(levels, 2))

    def steps(name: str, flows: list[float], line: dict[str, object]) -> Trace:
        x = points(flow.value(np.array([0, *np.repeat(flows, 2), 0])))
        return {"name": name, "x": x, "y": heights, "mode": "lines", "line": line}

    turbines = [main.through_turbines for main in own.mains]
    passed = [main.through_turbines + main.let_down for main in own.mains]
    least = steps(
        "Least", [main.target for main in own.mains], {"color": style.colour(0), "width": 1}
    )
    traces = [
        least | {"fill": "toself", "fillcolor": f"{style.colour(0)}30"},
        steps("Achieved", passed, {"color": _INK, "width": 2}),
        steps("Of that, through turbines", turbines, {"color": style.colour(1), "dash": "dash"}),
    ]
    names = [*(main.name for main in own.mains), "Condenser"]
    labels = [
        {
            "text": plain(name),
            "y": y,
            "x": 1,
            "xref": "paper",
            "xanchor": "right",
            "showarrow": False,
        }
        for name, y in zip(names, points(levels), strict=True)
    ]
    widest = 1.15 * flow.value(np.nanmax([*passed, *(main.target for main in own.mains), 1.0]))
    layout = {
        "xaxis": axis(f"Steam passed down, {flow.unit}", range=[-0.005 * widest, widest]),
        "yaxis": axis(f"Saturation temperature, {degrees.unit}", tickvals=points(levels.round())),
        "annotations": labels,
    }
    return Chart("Steam cascade", traces, layout, 340)
