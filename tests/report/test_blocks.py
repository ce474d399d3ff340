"""What a section is made of."""

import json
from math import inf, nan

from monitor.report.blocks import Chart


def test_an_unknown_limit_of_an_axis_is_left_open():
    chart = Chart("Steam cascade", [], {"xaxis": {"range": [0.0, nan]}, "shapes": [{"y0": inf}]})
    written = json.dumps(chart.layout, allow_nan=False)
    assert written == '{"xaxis": {"range": [0.0, null]}, "shapes": [{"y0": null}]}'
