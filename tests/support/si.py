"""Published results as the engine's stages have them, for tests of a single stage."""

from dataclasses import replace

import numpy as np

from monitor.core.units import result_unit


def in_si(results):
    def converted(table):
        units = [result_unit(column.unit) for column in table.columns]
        scale, offset = np.array([[unit.scale, unit.offset] for unit in units]).T
        value, half_width = table.value * scale + offset, table.uncertainty * scale
        return replace(table, value=value, uncertainty=half_width, flag=table.flag.copy())

    return replace(results, kpis=converted(results.kpis), variables=converted(results.variables))
