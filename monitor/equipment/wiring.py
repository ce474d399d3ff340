"""How the equipment is connected, settled before any of it is built so that order is free."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from monitor.core.errors import SettingError, offer

Side = Literal["inlet", "outlet", "inside"]
Path = tuple[str | int, ...]

STEAM, WATER = "steam", "water"
_MOST_LEVELS = 8  # a loop has no end
_STATE = ("temperature", "quality", "enthalpy")


class End(NamedTuple):
    unit: str
    stream: str
    side: Side
    fluid: str | None
    path: Path  # of the setting that names it


class Wiring:
    """Equipment describes its ends, then `close` is called, and then it may ask questions."""

    def __init__(self, units: Collection[str], given: Collection[str]) -> None:
        self._units, self._written = units, given
        self.ends: list[End] = []
        self._joins: list[tuple[End, str]] = []
        self._alike: list[tuple[str, ...]] = []
        self._same_flow: list[tuple[str, str]] = []
        self._steps: list[tuple[str, str]] = []
        self._levels: dict[str, int] = {}
        self._groups: dict[str, str] = {}  # of streams that meet
        self._loans: list[tuple[int, str, str, tuple[str, ...]]] = []
        self._kept: set[str] = set()
        self.mass_only: set[str] = set()  # units that know nothing of their streams but the flow
        self._defaults: list[tuple[bool, str, str]] = []
        self._streams: dict[str, str] = {}
        self._variables: dict[str, str] = {}
        self._at: dict[str, list[End]] = defaultdict(list)
        self._fluids: dict[str, str] = {}

    def port(
        self,
        unit: str,
        port: str,
        side: Side,
        fluid: str | None,
        joined: str | None = None,
        key: str = "",
    ) -> str:
        """A stream of the unit's own. `joined` is another name for it, from the setting `key`."""
        end = End(unit, f"{unit}.{port}", side, fluid, ("equipment", unit, key or port))
        self.ends.append(end)
        if joined is not None:
            self._joins.append((end, joined))
        return end.stream

    def fuel_ports(self, unit: str, ports: Iterable[str]) -> None:
        """Ports that the user names. Call it after the unit's own."""
        for port in ports:
            if "." in port or f"{unit}.{port}" in self.ports(unit):
                text = "choose another name for this fuel's port."
                raise SettingError(("equipment", unit, "fuels", port), text)
            self.port(unit, port, "inlet", "fuel")

    def body(self, unit: str, fluid: str | None) -> None:
        """What a header holds. It goes by the unit's own name."""
        self.ends.append(End(unit, unit, "inside", fluid, ("equipment", unit, "fluid")))

    def listed(self, unit: str, key: str, side: Side, streams: Iterable[str]) -> None:
        """Streams that the setting `key` names."""
        self.ends += [End(unit, name, side, None, ("equipment", unit, key)) for name in streams]

    def keep(self, stream: str) -> None:
        """Leaves a stream's state to its owner's rules: it borrows only what is measured."""
        self._kept.add(stream)

    def same_fluid(self, *streams: str, default: str | None = None, weak: bool = False) -> None:
        """`default` holds if no port says otherwise, and unless `weak`, over other defaults."""
        self._alike.append(streams)
        if default:
            self._defaults.append((not weak, streams[0], default))

    def same_flow(self, one: str, other: str) -> None:
        self._same_flow.append((one, other))

    def steps(self, stream: str, further: str) -> None:
        """An expansion or an exchanger lies between them. It only shapes typical values."""
        self._steps.append((stream, further))

    def lend_state(self, source: str, stream: str) -> None:
        """A stream that leaves `source` has its pressure and state, unless it has instruments."""
        self._loans += [(0, source, stream, ("pressure",)), (0, source, stream, _STATE)]

    def lend_pressure(self, source: str, stream: str) -> None:
        """A stream that enters `source` has its pressure, unless it has a better one."""
        self._loans.append((1, source, stream, ("pressure",)))

    def lend_thermometer(self, source: str, stream: str) -> None:
        """A kept stream that enters `source` takes the thermometer there, if it has none."""
        self._loans.append((2, source, stream, _STATE))

    def close(self) -> None:
        self._check_names()
        for end, other in self._joins:
            _point(self._streams, end.stream, self.stream(other))
        for end in self.ends:
            self._at[self.stream(end.stream)].append(end)
        self._check_sides()
        self._spread_fluids()
        self._count_levels()
        self._own = {self.variable(name) for name in self._written}
        self._given = self._own  # until the aliases are known
        for pair in self._same_flow:
            flows = [self.variable(f"{stream}.flow") for stream in pair]
            flows.sort(key=lambda flow: (flow[:-5] not in self._kept, flow not in self._own))
            _point(self._variables, flows[1], flows[0])
        # Loans to kept streams come last: they depend on what the lender has borrowed.
        for rank, source, stream, quantities in sorted(
            self._loans, key=lambda loan: (self.stream(loan[2]) in self._kept, loan[0])
        ):
            self._lend(self.stream(source), self.stream(stream), quantities, rank == 2)
        self._given = {self.variable(name) for name in self._own}
        self._mentioned = {name.rpartition(".")[0] for name in self._own}

    def _lend(self, source: str, stream: str, quantities: tuple[str, ...], kept_only: bool) -> None:
        names = {f"{stream}.{quantity}": f"{source}.{quantity}" for quantity in quantities}
        if any(name in self._own or name in self._variables for name in names):
            return
        if stream in self._kept:
            liquid = self.fluid(stream) == WATER and quantities == _STATE
            names = {own: lent for own, lent in names.items() if liquid or self.given(lent)}
        elif kept_only:
            return
        for own, lent in names.items():
            _point(self._variables, own, self.variable(lent))

    def _check_names(self) -> None:
        named = [(end, end.stream) for end in self.ends if end.path[-1] in ("inlets", "outlets")]
        for end, stream in (*named, *self._joins):
            owner = stream.partition(".")[0]
            if not stream.strip() or not stream.isprintable():
                raise SettingError(end.path, "a stream needs a printable name.")
            if stream in self._units:
                text = f"{stream!r} is equipment. Name one of its ports, or a stream."
                raise SettingError(end.path, text)
            if owner in self._units and stream not in self.ports(owner):
                hint = offer(stream, self.ports(owner))
                raise SettingError(end.path, f"{owner} has no port {stream!r}.{hint}")

    def _is_written(self, end: End) -> bool:
        """Whether a setting makes this connection."""
        return end.path[-1] in ("inlets", "outlets") or any(end is own for own, _ in self._joins)

    def _check_sides(self) -> None:
        for stream, ends in self._at.items():
            # The port's owner comes first, so that the blame falls on whoever named it.
            ends.sort(key=self._is_written)
            for position, end in enumerate(ends):
                for other in ends[:position]:
                    if other.side == end.side:
                        verb = "enters" if end.side == "inlet" else "leaves"
                        text = f"{stream!r} already {verb} {other.unit}"
                        if other.unit == end.unit:
                            raise SettingError(end.path, f"{text}: it is listed twice.")
                        text += ". Swap the sides, or share it through a junction or a header."
                        raise SettingError(end.path, text)
                    if other.unit == end.unit:
                        raise SettingError(end.path, f"{stream!r} both enters and leaves it.")

    def _spread_fluids(self) -> None:
        groups = self._groups
        for first, *others in self._alike:
            for other in others:
                root = _follow(groups, self.stream(other))
                _point(groups, root, _follow(groups, self.stream(first)))
        known: dict[str, End] = {}
        for end in self.ends:
            if end.fluid is not None:
                earlier = known.setdefault(_follow(groups, self.stream(end.stream)), end)
                if earlier.fluid != end.fluid:
                    ends = (
                        *self._at[self.stream(earlier.stream)],
                        *self._at[self.stream(end.stream)],
                    )
                    raise SettingError(
                        next((e for e in reversed(ends) if self._is_written(e)), end).path,
                        f"{end.stream} carries {end.fluid}, but is connected to {earlier.stream}, "
                        f"which carries {earlier.fluid}. A junction can join different fluids.",
                    )
        fluids = {
            _follow(groups, self.stream(stream)): fluid
            for _, stream, fluid in sorted(self._defaults)
        }
        fluids |= {root: str(end.fluid) for root, end in known.items()}
        for stream in (*self._at, *groups, *groups.values()):
            if (root := _follow(groups, stream)) in fluids:
                self._fluids[stream] = fluids[root]

    def _count_levels(self) -> None:
        steps = [[_follow(self._groups, self.stream(s)) for s in e] for e in self._steps]
        for _ in range(_MOST_LEVELS):
            for upper, lower in steps:
                below = min(self._levels.get(upper, 0) + 1, _MOST_LEVELS)
                self._levels[lower] = max(self._levels.get(lower, 0), below)

    def level(self, stream: str) -> int:
        """How many steps lie ahead of this stream."""
        return self._levels.get(_follow(self._groups, self.stream(stream)), 0)

    def ports(self, unit: str) -> tuple[str, ...]:
        own = (end.stream for end in self.ends if end.unit == unit)
        return tuple(stream for stream in own if stream.startswith(f"{unit}."))

    def stream(self, name: str) -> str:
        return _follow(self._streams, name)

    def variable(self, name: str) -> str:
        stream, dot, quantity = name.rpartition(".")
        return _follow(self._variables, f"{self.stream(stream)}{dot}{quantity}")

    def fluid(self, stream: str) -> str | None:
        return self._fluids.get(self.stream(stream))

    def given(self, name: str) -> bool:
        return self.variable(name) in self._given

    def has_own(self, stream: str, *quantities: str) -> bool:
        """Whether one of these is measured or assumed on the stream itself, and not borrowed."""
        return any(f"{self.stream(stream)}.{quantity}" in self._own for quantity in quantities)

    def mentions(self, stream: str) -> bool:
        """Whether anything is said of it: by a tag, an assumption or a connection."""
        root = self.stream(stream)
        return root in self._mentioned or root != stream or self.connected(stream)

    def connected(self, stream: str) -> bool:
        return len(self._at.get(self.stream(stream), ())) > 1

    def is_kept(self, stream: str) -> bool:
        return self.stream(stream) in self._kept

    def is_produced(self, stream: str) -> bool:
        """Whether it leaves equipment that says something of its state."""
        ends = self._at.get(self.stream(stream), ())
        return any(end.side == "outlet" and end.unit not in self.mass_only for end in ends)


def _follow(pointers: dict[str, str], name: str) -> str:
    while name in pointers:
        name = pointers[name]
    return name


def _point(pointers: dict[str, str], name: str, root: str) -> None:
    if name != root:
        pointers[name] = root
