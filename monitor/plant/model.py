"""A plant, checked and ready to be solved."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import UTC
from functools import cached_property
from math import inf
from pathlib import Path
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

from monitor.core.display import SITE, Conversion, Display, HeatingBasis
from monitor.core.errors import InputError
from monitor.core.events import PlantEvent
from monitor.core.results import Column
from monitor.core.wording import listed
from monitor.equipment.roles import Role
from monitor.physics.fuels import NATURAL_GAS_HHV
from monitor.plant.areas import Area, connected_groups
from monitor.plant.flowsheet import Flowsheet
from monitor.plant.readings import Tag
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.sharing import copied_tags
from monitor.plant.unused import unused
from monitor.plant.written.changes import Change
from monitor.plant.written.document import Document, Keys
from monitor.plant.written.doubts import doubts

__all__ = ["Plant", "Tag"]


class Plant:
    """The plant in one era: from one dated change to the next.

    After its own tags, units and columns come those that only other eras have, so that it can hold
    the samples and results of any time. `in_service` is the same plant without them.
    """

    def __init__(self, document: Document, settings: PlantSettings) -> None:
        self._document = self.source = document  # the source is the file before any change
        self.change = Change(-inf, "", {})  # with which this era began
        self.in_service: Plant = self
        self.eras: tuple[Plant, ...] = (self,)
        self.all_eras: tuple[Plant, ...] = (self,)  # each one's `in_service`, which has them too
        self.events: tuple[PlantEvent, ...] = ()
        self._positions: dict[int, dict[Column, int]] = {}
        self.path: Path = document.path
        self.settings = settings
        self.written = document.data  # the file's own text of each setting
        self._sheet = sheet = Flowsheet(settings)
        self.wiring, self.variables = sheet.wiring, sheet.variables
        self.equipment = sheet.equipment
        self.tags: tuple[Tag, ...] = tuple(sheet.tags)
        self.tag_index = {tag.name: position for position, tag in enumerate(self.tags)}
        self.areas = tuple(Area(sheet, group) for group in connected_groups(sheet))

        self.tags_of: dict[str, list[int]] = {name: [] for name in self.equipment}
        self.tags_on: dict[str, list[int]] = {}  # by the variable that they measure
        for position, tag in enumerate(self.tags):
            for name in dict.fromkeys(tag.serves):
                self.tags_of[name].append(position)
            for name in tag.variables:
                self.tags_on.setdefault(name, []).append(position)
        # For each tag that serves several variables, the positions of their units.
        self.shared_tags = {
            position: [[*self.equipment].index(name) for name in tag.serves]
            for position, tag in enumerate(self.tags)
            if tag.is_shared
        }
        self.reconciled_kpis: dict[str, set[str]] = {name: set() for name in self.equipment}
        for column in (column for area in self.areas for column in area.kpi_columns):
            self.reconciled_kpis[column.equipment].add(column.name)
        self.kpi_columns = self._by_unit(
            [c for a in self.areas for c in (*a.kpi_columns, *a.raw_columns)]
        )
        self.balance_columns = self._by_unit(
            [c for area in self.areas for c in area.balance_columns]
        )
        self.sensor_columns = tuple(Column(t.equipment, t.name, t.unit.text) for t in self.tags)
        aliases = {link.alias for area in self.areas for link in area.links}
        shown = {
            variable.name: Column(variable.owner, variable.name, variable.quantity.unit)
            for area in self.areas
            for variable, hidden in zip(area.variables, area.hidden, strict=True)
            if not hidden and not variable.learnt and variable.name not in aliases
        }
        self.variable_columns = self._by_unit(list(shown.values()))

    def at(self, time: float) -> "Plant":
        return next(era for era in reversed(self.eras) if era.change.time <= time)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Of settings that are valid, but probably not meant."""
        found = doubts(self._document)
        for group in copied_tags(self.in_service.tags, self.settings):
            variables = ", ".join(name for tag in group for name in tag.variables)
            text = (
                f"{listed([tag.name for tag in group])} read one column, but count as separate "
                "instruments, each with its own error and findings. Keep one tag, with "
                f"`measures: [{variables}]`, or give each its `file`."
            )
            found += (str(self.error(("tags", group[1].name, "column"), text)),)
        if encoding := self._document.guessed_encoding:
            found += (
                f"{self.path} is not UTF-8, and was read as {encoding}. If its names look wrong, "
                "save it as UTF-8, or name its code page in a first line `# encoding: NAME`.",
            )
        return found

    def without_effect(self) -> list[str]:
        """A note, with its line, on each tag or setting that nothing in this plant uses."""
        return [str(self.error(*note)) for note in unused(self.in_service.settings, self._sheet)]

    @cached_property
    def display(self) -> Display:
        site, tags = self.settings.site, self.tags
        higher = site.display.heating_value == "higher"
        fuels = {
            n: feeds[0] for n, u in self.equipment.items() if (feeds := getattr(u, "feeds", ()))
        }
        ratios = {name: float(feed.described.hhv / feed.lhv) for name, feed in fuels.items()}
        ratios[SITE] = fmean(ratios.values() or [NATURAL_GAS_HHV])
        return Display(
            site.display.units == "us",
            higher,
            ZoneInfo(site.timezone) if site.display.times == "local" else UTC,
            site.conventions,
            (site.name, *self.equipment, *self.tag_index, *(tag.description for tag in tags)),
            {name: HeatingBasis("HHV", ratio) for name, ratio in ratios.items() if higher},
            {name for name, unit in self.equipment.items() if unit.plays(Role.RECOVERS_EXHAUST)},
            self._billed_volume(),
        )

    def _billed_volume(self) -> str:
        """That of the first meter on a fuel header's supply, or else of the first at a burner."""
        by_volume = [tag for tag in self.tags if tag.unit.basis == "molar_flow"]
        supplies = {
            f"{stream}.flow"
            for unit in self.equipment.values()
            if unit.plays(Role.JOINS_STREAMS)
            for stream in unit.inlets
        }
        fuels = [t for t in by_volume if self.wiring.fluid(t.variable.rpartition(".")[0]) == "fuel"]
        billed = [tag for tag in fuels if tag.variable in supplies] or fuels
        text = billed[0].unit.text.lower() if billed else ""
        return "kscf" if "scf" in text else "Sm3" if "sm" in text else "Nm3"

    def basis_of(self, equipment: str, kpi: str) -> str:
        """The heating value that a KPI is on. That of a unit that burns no fuel is on neither."""
        unit = self.equipment.get(equipment)  # None for the site
        return Display.basis_of(kpi) if unit is None or unit.plays(Role.BURNS_FUEL) else ""

    def analysed_at(self, feed: str) -> set[str]:
        """What tags read of the quality of a fuel, at a port or on its supply."""
        read = {name.rpartition(".")[2] for name in self.tags_on if name.startswith(f"{feed}.")}
        return read - {"flow", "temperature", "pressure"}

    def shown_kpi(self, column: Column, display: Display) -> tuple[Conversion, str]:
        """Its conversion and its heating value: the site's, unless it has a twin on that."""
        unit, name, symbol = column
        shown, basis = display.conversion(symbol, name), self.basis_of(unit, name)
        if basis == "LHV" and display.shows(name, self._kpi_names[unit]):
            factor, basis = display.rebased(column)
            shown = shown.times(factor)
        return shown, basis

    @cached_property
    def _kpi_names(self) -> dict[str, set[str]]:
        """Of each unit. The site has none until a later stage adds them, and none on HHV."""
        names = defaultdict(set)
        for column in self.kpi_columns:
            names[column.equipment].add(column.name)
        return names

    def subject(self, column: Column) -> str:
        """The variable that a tag reads, or on which two tags should agree. Else its own name."""
        tag = self.tag_index.get(column.name.removesuffix("_agreement"))
        return column.name if tag is None else self.tags[tag].variable

    def _by_unit(self, columns: list[Column]) -> tuple[Column, ...]:
        order = {name: position for position, name in enumerate(self.equipment)}
        return tuple(sorted(columns, key=lambda column: order.get(column.equipment, len(order))))

    def add_kpis(self, columns: list[Column]) -> None:
        """Make room in the results for KPIs that a later stage fills in."""
        self.kpi_columns = self._by_unit([*self.kpi_columns, *columns])

    def positions(self, columns: tuple[Column, ...]) -> dict[Column, int]:
        """Where each column stands in one of the plant's tables."""
        if id(columns) not in self._positions:
            self._positions[id(columns)] = {column: n for n, column in enumerate(columns)}
        return self._positions[id(columns)]

    def error(self, keys: Keys, text: str) -> InputError:
        """An error that names the file and the line of the setting at these keys."""
        return self._document.error(keys, text)

    def line_of(self, keys: Keys) -> int | None:
        return self._document.line_of(keys)

    def variant(self, entries: Mapping[str, Mapping[str, Any]], units: Collection[str]) -> "Plant":
        """Just these units, with these entries put into their sections. Raises SettingError."""
        own, others = self.settings, set(self.equipment) - set(units)
        tags = {tag.name: own.tags[tag.name] for tag in self.tags if set(tag.serves) - others}
        sections: dict[str, Any] = {
            "equipment": {name: own.equipment[name] for name in units},
            "assumed": {k: v for k, v in own.assumed.items() if k.split(".")[0] not in others},
            "tags": tags,
            "fuels": own.fuels,
            "correlations": tuple(c for c in own.correlations if set(c.tags) <= set(tags)),
        }
        sections |= {name: {**sections[name], **more} for name, more in entries.items()}
        for name, tag in sections["tags"].items():
            if name in self.tag_index and self.tags[self.tag_index[name]].is_shared:
                left = (n for n in own.expanded(*tag.listed) if n.split(".")[0] not in others)
                sections["tags"][name] = tag.model_copy(update={"measures": tuple(left)})
        return Plant(self._document, own.model_copy(update=sections))
