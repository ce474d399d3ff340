"""What a caller hands to `reconcile_rows`, as seconds and a column for each tag."""

import warnings
from datetime import datetime
from typing import Any

import numpy as np

from monitor.core.arrays import Array
from monitor.core.errors import InputError
from monitor.plant.model import Plant


def row_times(plant: Plant, times: Any) -> Array:
    """Numbers are seconds since 1970. Dates without a zone are in the site's."""
    given = np.asarray(times)
    if given.dtype.kind != "M" and not (given.size and isinstance(given.flat[0], datetime)):
        try:
            return given.astype(float)
        except (TypeError, ValueError):
            raise InputError("The times must be seconds since 1970, or datetimes.") from None
    import pandas as pd  # it takes half a second, and the command line never comes here

    zoned = getattr(given.flat[0], "tzinfo", None) is not None if given.size else False
    index, zone = pd.to_datetime(given, utc=zoned), plant.settings.site.timezone
    if not zoned:
        index = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if index.hasnans:
        raise InputError(
            f"The time of row {index.isna().argmax()} is missing, or falls where the clocks of "
            f"{zone} change. Give times with a zone."
        )
    return np.asarray((index - pd.Timestamp(0, tz="UTC")).total_seconds(), float)


def row_values(plant: Plant, values: Any, rows: int) -> Array:
    """A table with headings is matched by them. Any other follows the order of the tags."""
    headings = {str(heading): heading for heading in getattr(values, "columns", ())}
    settings = plant.settings.tags
    found = [
        next((headings[n] for n in (tag.name, settings[tag.name].column) if n in headings), None)
        for tag in plant.tags
    ]
    by_name = any(heading is not None for heading in found)
    try:
        if by_name:
            absent = np.full(len(values), np.nan)
            columns = [absent if name is None else np.asarray(values[name]) for name in found]
            values = np.column_stack(columns)
        table = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The readings must be numbers, or NaN where missing ({error}).") from None
    if table.shape != (rows, len(plant.tags)):
        raise InputError(
            f"The readings have the shape {table.shape}. With {rows} times and the "
            f"{len(plant.tags)} tags of {plant.path}, it must be {(rows, len(plant.tags))}."
        )
    missing = [tag.name for tag, name in zip(plant.tags, found, strict=True) if name is None]
    if by_name and missing:
        warnings.warn(f"The table has no column for {', '.join(missing)}.", stacklevel=3)
    elif not by_name and any(isinstance(heading, str) for heading in headings.values()):
        text = "No column is named as a tag, so they were taken in the plant file's order."
        warnings.warn(text, stacklevel=3)
    return table
