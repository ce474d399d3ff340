"""The stored alarms, orders and meters' histories, after tags have been renamed.

Only the fields that name a tag change. Texts keep the old name, as maintenance was given it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from monitor.alarms.finding_watch import FollowedFinding
from monitor.alarms.manager import StoredManager
from monitor.alarms.meter_history import MeterHistory
from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding
from rules.alarms.states import Alarm, Condition
from rules.alarms.work_orders import Order

Tagged = TypeVar("Tagged", Finding, Condition)


def renamed_in(item: Tagged, names: Mapping[str, str]) -> Tagged:
    return replace(item, tags=tuple(names.get(tag, tag) for tag in item.tags))


def with_new_names(saved: Mapping[str, bytes], names: Mapping[str, str]) -> dict[str, bytes]:
    parts = dict(saved)
    histories = {}
    for name, part in saved.items() if names else ():
        match name.split("/", 1):
            case ["manager"]:
                state = from_json(StoredManager, part)
                cases = {names.get(tag, tag): case for tag, case in state.cases.items()}
                parts[name] = to_json(replace(state, cases=cases))
            case ["alarms"]:
                alarms = from_json(list[Alarm], part)
                alarms = [replace(a, condition=renamed_in(a.condition, names)) for a in alarms]
                parts[name] = to_json(alarms, list[Alarm])
            case ["findings"]:
                followed = from_json(list[FollowedFinding], part)
                followed = [replace(f, finding=renamed_in(f.finding, names)) for f in followed]
                parts[name] = to_json(followed, list[FollowedFinding])
            case ["order", _]:
                order = from_json(Order, part)
                tag = names.get(order.request.tag, order.request.tag)
                parts[name] = to_json(replace(order, request=replace(order.request, tag=tag)))
            case ["meter", tag]:
                del parts[name]
                # A retired meter's history gives way to that of the meter that takes its name.
                if tag in names or tag not in names.values():
                    history = _renamed_history(from_json(MeterHistory, part), names)
                    histories[f"meter/{names.get(tag, tag)}"] = to_json(history)
    return parts | histories


def _renamed_history(history: MeterHistory, names: Mapping[str, str]) -> MeterHistory:
    return MeterHistory(
        tuple(renamed_in(fault, names) for fault in history.faults),
        tuple(replace(done, tag=names.get(done.tag, done.tag)) for done in history.calibrations),
    )
