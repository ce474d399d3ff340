import pytest

from monitor.web.panels import Field, Form, Panel, Row
from tests.support.servers import Mosquitto
from tests.support.site import MARKUP, Site


def _panel():
    notes = []

    def act(action, values):
        if action == "drop":
            notes.remove(values["text"])
        elif not values.get("text"):
            raise ValueError("Write something.")
        else:
            notes.append(values["text"])
        return "Done."

    form = Form("add", "Add a note", "Add", (Field("text", "Note"),))
    return Panel(
        "Notes",
        "A test plant.",
        (form,),
        lambda: [Row(n, "Drop", "drop", {"text": n}) for n in notes],
        act,
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Two boilers on a header, with a faulty meter whose name is markup, and a limit passed."""
    folder = tmp_path_factory.mktemp("site")
    sections = """
    alarms: {limits: {hot: {watch: B2.stack.temperature, above: 100 degC, priority: medium}}}
    work_orders: {after: 1 h, approval: true}
    """
    options = {"boilers": 2, "load": "default", "names": {"FT-104": MARKUP}, "panel": _panel()}
    with Mosquitto(folder / "broker") as broker, Site(folder, broker, sections, **options) as site:
        site.run(8)
        site.inject("step:FT-104:+10%")
        site.run_until(lambda: site.get("work-orders")["total"])
        yield site
