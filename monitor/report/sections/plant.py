"""The flowsheet, so that a reader can see where each tag is."""

from monitor.report.blocks import Block, Drawing, Fold, TextBlock
from monitor.report.flowsheet import flowsheet_svg
from monitor.report.run import Run

FEW_UNITS = 3


def flowsheet(run: Run) -> list[Block]:
    suspects = {
        tag for history in run.histories if run.is_open(history) for tag in history.latest.tags
    }
    text = "The plant as its plant file describes it. Every result rests on this being right."
    text += " The tags of open problems stand out." if suspects else ""
    text += " It is drawn as it stood after the last change." if run.changes else ""
    plant = run.plant.in_service
    whole = Drawing(flowsheet_svg(plant, marked=suspects))
    troubled = run.troubled & set(plant.equipment)
    if len(run.units) <= FEW_UNITS or not troubled:
        return [TextBlock(text), whole]
    first = Drawing(flowsheet_svg(plant, troubled, suspects))
    return [TextBlock(text), first, Fold("All units", [whole])]
