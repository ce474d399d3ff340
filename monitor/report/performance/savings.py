"""The priced losses, and the advice on sharing load."""

from collections.abc import Sequence

import numpy as np

from monitor.core.display import Conversion
from monitor.core.wording import NOTHING, listed
from monitor.performance.advice import Advice
from monitor.performance.assessment import Assessment
from monitor.performance.pricing import Loss
from monitor.report.blocks import Block, Chart, Marked, TableBlock, TextBlock
from monitor.report.charts import Trace, axis, plain, points
from monitor.report.performance.style import AS_IT_IS, Style, converted, figure, without
from monitor.report.wording import title

MOST_LOSSES = 30
MOST_BARS = 10
_WORDS = {"let_down": "Let-down"}


def cause_title(loss: Loss) -> str:
    return _WORDS.get(loss.cause) or title(loss.cause)


def money_unit(found: Assessment) -> str:
    return f"{found.currency} including CO2" if found.prices_co2 else found.currency


def losses(found: Assessment, style: Style) -> list[Block]:
    short = without(found.left_out, "These savings")
    return short + loss_blocks(found.losses, found, style, "a day of running")


def loss_blocks(every: Sequence[Loss], found: Assessment, style: Style, period: str) -> list[Block]:
    """`period` is what each loss is for."""
    if not every:
        return []
    shown, currency = every[:MOST_LOSSES], money_unit(found)

    def conversion(loss: Loss, field: str) -> Conversion:
        return {"fuel": style.fuel("GJ", loss.equipment), "co2": style.of("t")}.get(field, AS_IT_IS)

    fuel = f"{style.of('GJ').unit} ({style.basis})"
    columns = {
        heading: field
        for heading, field in (
            (f"Fuel, {fuel}", "fuel"),
            ("Power, MWh", "power"),
            (currency, "money"),
            (f"CO2, {style.of('t').unit}", "co2"),
        )
        if any(np.nan_to_num(getattr(loss, field).value) for loss in shown)
    }
    rows = [
        (
            loss.equipment,
            cause_title(loss),
            style.display.text(loss.detail),
            *(figure(getattr(loss, field), conversion(loss, field)) for field in columns.values()),
        )
        for loss in shown
    ]
    remarks = [f"What {period} would save without each loss."]
    if any(loss.fuel.value < 0 for loss in shown):
        remarks.append("A negative saving is fuel that the boilers would burn to make more power.")
    if any(np.isnan(loss.money.value) for loss in shown):
        remarks.append("Complete the prices in the plant file to see each in money.")
    elif style.basis == "HHV" and found.prices_on_lhv:
        remarks.append("A fuel's price counts on the lower heating value unless it ends in HHV.")
    if len(every) > len(shown):
        remarks.append(f"These are the {len(shown)} largest of {len(every)}.")
    blocks: list[Block] = [
        TextBlock(" ".join(remarks)),
        TableBlock(("Unit", "Loss", "Why", *columns), rows, "lll" + "r" * len(columns)),
    ]
    unit, field = (currency, "money") if "money" in columns.values() else (fuel, "fuel")
    bars = [
        (
            plain(f"{loss.equipment}: {cause_title(loss).lower()} "),
            *converted(getattr(loss, field), conversion(loss, field)),
        )
        for loss in shown
        if getattr(loss, field).value > 0
    ][:MOST_BARS][::-1]
    if len(bars) > 1:
        labels, values, doubts = zip(*bars, strict=True)
        trace = {
            "type": "bar",
            "orientation": "h",
            "y": labels,
            "x": points(np.array(values)),
            "error_x": {"array": points(np.array(doubts)), "thickness": 1, "color": "#20272e"},
            "marker": {"color": style.colour(0), "opacity": 0.75},
        }
        layout = {"xaxis": axis(unit), "yaxis": {"type": "category"}}
        blocks.append(
            Chart(f"The largest losses in {period}", [trace], layout, 90 + 26 * len(bars))
        )
    return blocks


def advice(found: Assessment, style: Style) -> list[Block]:
    return [block for own in found.advice for block in _group(own, money_unit(found), style)]


def _group(own: Advice, currency: str, style: Style) -> list[Block]:
    flow, fuel, mass = style.of("t/h"), style.fuel("GJ"), style.of("t")
    demand = flow.value(sum(share.now for share in own.shares))
    group = f"The boilers of {own.group}"
    if own.shares:
        group += f", at {demand:.1f} {flow.unit}"
        if style.timed:
            group += f"{style.as_of(own.time)} (or their mean up to then, if the load was moving)"
    text = f"{group}: {own.text}"
    if own.verdict != "none" and own.fuel.half_width > 1e-3:
        amounts = [
            figure(own.fuel, fuel, f"{fuel.unit} of fuel ({style.basis})"),
            figure(own.co2, mass, f"{mass.unit} of CO2"),
        ]
        if np.isfinite(own.money.value):
            amounts.insert(0, figure(own.money, unit=currency))
        text += f" Its saving in a day: {listed(amounts)}."
    blocks: list[Block] = [TextBlock(text)]
    moves = own.verdict in ("move", "reserve")
    rows: list[Sequence[str | Marked]] = []
    for share in own.shares:
        loads = share.now, share.advised if moves else share.now, share.low, share.high
        now, load, low, high = map(flow.value, loads)
        change = f"{load - now:+.1f}" if abs(load - now) >= 0.05 else NOTHING
        allowed = share.note or f"{low:.1f} to {high:.1f}"
        rows.append((share.boiler, f"{now:.1f}", f"{load:.1f}", change, allowed))
    if rows:
        flows = (f"{n}, {flow.unit}" for n in ("Load", "Advised", "Change", "Seen and allowed"))
        blocks.append(TableBlock(("Boiler", *flows), rows, "lrrrr"))
    return blocks + ([_schedule(own, demand, style)] if own.schedule else [])


def _schedule(own: Advice, demand: float, style: Style) -> Chart:
    flow = style.of("t/h")
    loads = flow.value(np.array(own.schedule))
    traces: list[Trace] = []
    for at, share in enumerate(own.shares):
        name, colour = plain(share.boiler), style.colour(at)
        line: Trace = {"x": points(loads.sum(axis=1)), "y": points(loads[:, at]), "mode": "lines"}
        now: Trace = {"x": [round(demand, 2)], "y": [round(flow.value(share.now), 2)]}
        marker = {"color": colour, "size": 9}
        traces += [
            line | {"name": name, "line": {"color": colour}},
            now | {"name": name, "mode": "markers", "marker": marker, "showlegend": False},
        ]
    layout = {"xaxis": axis(f"Demand, {flow.unit}"), "yaxis": axis(flow.unit)}
    caption = f"{own.group}: the cheapest split at other demands. The dots are the table's loads"
    return Chart(caption, traces, layout)
