"""An entry under `changes`, as written. Its sections are checked once they are merged."""

from typing import Any

from pydantic import Field

from monitor.core.fields import Section

Patch = dict[str, Any]


class ChangeSettings(Section):
    start: str = Field(alias="from", description="In the site's `timezone`: 2026-12-01 06:00.")
    note: str = ""
    fuels: Patch = Field(default_factory=dict)
    fluids: Patch = Field(default_factory=dict)
    equipment: Patch = Field(default_factory=dict)
    assumed: Patch = Field(default_factory=dict)
    tags: Patch = Field(default_factory=dict)
    prices: Patch = Field(default_factory=dict)
    performance: Patch = Field(default_factory=dict)
