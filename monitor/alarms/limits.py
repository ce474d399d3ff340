"""The limits that apply to a plant: the defaults where their tags exist, and the site's own."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from monitor.core.display import Conversion, Display, is_electric
from monitor.core.errors import nearest
from monitor.core.fields import split_amount
from monitor.core.results import Column
from monitor.core.units import Conventions, Unit, parse_unit, result_unit
from monitor.core.wording import level
from monitor.plant.model import Plant
from monitor.plant.sections.response import DefaultSettings, LimitSettings
from rules.alarms.catalogue import HIGH, LIMIT_RULES, LOW, LimitRule
from rules.text import FOUR_DIGITS, Text

_COMBUSTION_EVIDENCE = ("stack.o2_dry", "stack.o2_wet", "air.flow")
_LEVEL_MARGIN = 0.075  # m; the catalogue's margins are for a level in percent


class Meter(NamedTuple):
    """A tag that reads a watched value: that value is `offset + gain * reading`."""

    position: int
    unit: str
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Watched:
    table: Literal["kpis", "variables", "sensors"]
    position: int
    column: Column
    meters: tuple[Meter, ...] = ()
    serves: tuple[str, ...] = ()  # for a shared tag: it is watched while any of these units runs


@dataclass(frozen=True)
class Limit:
    name: str
    watched: Watched
    rule: LimitRule
    off_delay: float
    while_off: bool = False

    @property
    def equipment(self) -> str:
        return self.watched.column.equipment

    @property
    def id(self) -> str:
        return f"{self.equipment}.{self.name}" if self.equipment else self.name

    @property
    def unit(self) -> str:
        """Operators know a value in the unit of its meter."""
        meters = self.watched.meters
        return meters[0].unit if meters else self.watched.column.unit

    def shown(self, plant: Plant, display: Display) -> Conversion:
        """From `unit` to what a person reads."""
        convert = display.reading if self.watched.meters else display.conversion
        factor, _ = self.rebased(plant, display)
        return convert(self.unit, plant.subject(self.watched.column)).times(factor)

    def rebased(self, plant: Plant, display: Display) -> tuple[float, str]:
        """A limit that is held on LHV is shown on the site's heating value, as its KPI is."""
        basis = plant.basis_of(*self.watched.column[:2])
        return display.rebased(self.watched.column) if basis == "LHV" else (1.0, basis)

    def text(self, plant: Plant, display: Display, value: float) -> Text:
        factor, basis = self.rebased(plant, display)
        return level(
            self.as_read(value) * factor,
            result_unit(self.unit, plant.settings.site.conventions),
            FOUR_DIGITS,
            difference=self.unit == "K" and not self.watched.meters,
            electric=is_electric(plant.subject(self.watched.column)),
            basis=basis,
        )

    def as_read(self, value: float) -> float:
        meters = self.watched.meters
        return (value - meters[0].offset) / meters[0].gain if meters else value


def build_limits(plant: Plant) -> list[Limit]:
    """One era's. Raises InputError for a limit in the wrong unit, or on nothing in any era."""
    plant = plant.in_service
    names = _watchable(plant)
    limits = {limit.id: limit for limit in _defaults(plant, names)}
    for name, settings in plant.settings.alarms.limits.items():
        for watched in _matches(plant, name, settings.watch, names):
            if _is_for_a_later_unit(plant, settings, watched):
                continue
            limit = _own(plant, name, settings, watched)
            if default := limits.get(limit.id):  # of the same name: it takes its place
                limit = replace(limit, rule=_inherit(limit.rule, default.rule, settings))
            limits[limit.id] = limit
    return list(limits.values())


def _watchable(plant: Plant) -> dict[str, Watched]:
    names: dict[str, Watched] = {}
    for position, (tag, column) in enumerate(zip(plant.tags, plant.sensor_columns, strict=True)):
        serves = tag.serves if tag.is_shared else ()
        own = (Meter(position, column.unit),)
        names[tag.name] = Watched("sensors", position, column, own, serves)
    for position, column in enumerate(plant.variable_columns):
        if column.unit:
            meters = _meters(plant, plant.tags_on.get(column.name, []), parse_unit(column.unit))
            names.setdefault(column.name, Watched("variables", position, column, meters))
    # What no balance uses, such as a level, is known only by its tag.
    for variable, positions in plant.tags_on.items():
        names.setdefault(variable, names[plant.tags[positions[0]].name])
    for position, column in enumerate(plant.kpi_columns):
        names[f"{column.equipment}.{column.name}"] = Watched("kpis", position, column)
    return names


def _meters(plant: Plant, positions: list[int], wanted: Unit) -> tuple[Meter, ...]:
    meters = []
    for position in positions:
        given = plant.tags[position].unit
        if given.basis == wanted.basis:
            zero, one = (float(wanted.from_si(given.to_si(x))) for x in (0.0, 1.0))
            meters.append(Meter(position, given.text, one - zero, zero))
    return tuple(meters)


def _in_tag_units(plant: Plant, rule: LimitRule, watched: Watched) -> LimitRule:
    """The catalogue's figures are in the units of the results, which a tag need not share."""
    if watched.table != "sensors":
        return rule
    unit = plant.tags[watched.position].unit
    if unit.basis == "length":
        return replace(rule, margin=_LEVEL_MARGIN / unit.scale)
    return replace(
        rule, margin=rule.margin * (0.01 if unit.basis == "fraction" else 1) / unit.scale
    )


def _find(plant: Plant, names: dict[str, Watched], name: str) -> Watched | None:
    """A joined port's variable has another unit's name, but its alarm is of the unit named."""
    if name in names:
        return names[name]
    shared, unit = names.get(plant.wiring.variable(name)), name.partition(".")[0]
    if shared is None or unit not in plant.equipment:
        return shared
    return replace(shared, column=Column(unit, name, shared.column.unit))


def _is_read(plant: Plant, variable: str) -> bool:
    """On its own stream. A state that is only borrowed from a neighbour has the alarm there."""
    stream, _, quantity = variable.rpartition(".")
    own = f"{plant.wiring.stream(stream)}.{quantity}"
    return (plant.wiring.variable(own) if quantity == "flow" else own) in plant.tags_on


def _defaults(plant: Plant, names: dict[str, Watched]) -> list[Limit]:
    limits = []
    for name, rule in LIMIT_RULES.items():
        changes = plant.settings.alarms.defaults.get(name, DefaultSettings())
        delay = rule.delay if changes.on_delay is None else changes.on_delay
        rule = replace(rule, priority=changes.priority or rule.priority, delay=delay)
        for unit, equipment in plant.equipment.items():
            if not equipment.roles.issuperset(rule.roles) or not changes.enabled:
                continue
            if (watched := _find(plant, names, f"{unit}.{rule.watch}")) is None:
                continue
            # An assumed value cannot deviate.
            evidence = _COMBUSTION_EVIDENCE if rule.watch == "excess_air" else (rule.watch,)
            if rule.watch == "efficiency" or any(_is_read(plant, f"{unit}.{v}") for v in evidence):
                fitted = _in_tag_units(plant, rule, watched)
                limits.append(Limit(name, watched, fitted, changes.off_delay))
    return limits


def _matches(plant: Plant, name: str, watch: str, names: dict[str, Watched]) -> list[Watched]:
    def wanted(era: Plant) -> list[str]:
        return [unit + watch[1:] for unit in era.equipment] if watch.startswith("*.") else [watch]

    def found_in(era: Plant, known: dict[str, Watched]) -> list[Watched]:
        return [match for text in wanted(era) if (match := _find(era, known, text))]

    found = found_in(plant, names)
    if found or any(found_in(era, _watchable(era)) for era in plant.all_eras):
        return found
    advice = nearest(wanted(plant)[0], list(names))
    text = f"{watch!r} is no tag, variable or KPI of this plant.{advice}"
    raise plant.error(("alarms", "limits", name, "watch"), text)


def _units_of(plant: Plant, watched: Watched) -> list[Unit]:
    """Of the tag that is watched, in each era that has it."""
    name = watched.column.name
    return [era.tags[era.tag_index[name]].unit for era in plant.all_eras if name in era.tag_index]


def _is_for_a_later_unit(plant: Plant, settings: LimitSettings, watched: Watched) -> bool:
    """A limit in Nm3/h waits while its tag still reads t/h."""
    if watched.table != "sensors":
        return False
    now, last = plant.tags[watched.position].unit, _units_of(plant, watched)[-1]
    given = split_amount(settings.below if settings.above is None else settings.above)[1]
    return now.basis != last.basis and given != now.text


def _own(plant: Plant, name: str, settings: LimitSettings, watched: Watched) -> Limit:
    key, side = ("below", LOW) if settings.above is None else ("above", HIGH)
    number, unit = split_amount(getattr(settings, key))
    column, site = watched.column, plant.settings.site.conventions
    try:
        is_unclear = watched.table == "variables" and column.unit not in ("%", "ppm", "")
        if not unit and (is_unclear or len({own.text for own in _units_of(plant, watched)}) > 1):
            raise ValueError(f"give the unit too, such as '{number:g} {column.unit}'")
        limit = _convert(number, unit, column.unit, site)
        deadband = 0.2 if column.unit == "%" else 0.01 * abs(limit)
        if settings.deadband is not None:
            key, (width, width_unit) = "deadband", split_amount(settings.deadband)
            top, zero = (_convert(x, width_unit or unit, column.unit, site) for x in (width, 0.0))
            deadband = top - zero
    except ValueError as error:
        raise plant.error(("alarms", "limits", name, key), str(error)) from None
    subject = column.name
    if watched.table != "sensors":
        subject = subject.removeprefix(f"{column.equipment}.").replace(".", " ").replace("_", " ")
    rule = LimitRule(
        roles=(),
        watch=settings.watch,
        side=side,
        priority=settings.priority,
        title=settings.title or f"{subject} {'high' if side == HIGH else 'low'}",
        cause=settings.cause,
        consequence=settings.consequence,
        action=settings.action,
        limit=limit,
        deadband=deadband,
        delay=settings.on_delay,
    )
    return Limit(name, watched, rule, settings.off_delay, settings.while_off)


def _inherit(own: LimitRule, default: LimitRule, settings: LimitSettings) -> LimitRule:
    fields = {"title", "cause", "consequence", "action", "priority"} - settings.model_fields_set
    kept = {field: getattr(default, field) for field in fields}
    return replace(own, explains=default.explains, **kept)


def _convert(number: float, unit: str, to: str, site: Conventions) -> float:
    if unit in ("", to):
        return number
    refusal = ValueError(f"{unit!r} cannot be converted here: write the limit in {to!r}")
    try:
        given, wanted = parse_unit(unit, site), parse_unit(to, site)
    except ValueError:
        raise refusal from None
    if given.basis != wanted.basis:
        raise refusal
    return float(wanted.from_si(given.to_si(number)))
