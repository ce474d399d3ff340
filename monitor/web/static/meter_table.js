// Meters with their newest reading, and their last result beside what they measured over its span.

import { h } from "./dom.js";
import { decimals, interval, number, signed } from "./format.js";
import { meterLink, meterStatus, table, unitLink } from "./parts.js";
import { caption, withUnit } from "./value.js";

export function meterTable(meters, namesEquipment) {
  const places = ({ shown }) => decimals(shown.reconciled.value ?? shown.present.value);
  const cell = (name) => (meter) =>
    withUnit(meter.shown[name], number(meter.shown[name].value, places(meter)));
  const about = (meter) => [
    meterLink(meter.tag),
    h("small", meter.finding ?? (meter.description || meter.variable)),
  ];
  const width = (meter) => interval(meter.shown.reconciled.uncertainty, places(meter));
  const difference = ({ shown }) => withUnit(shown.difference, signed(shown.difference.value, 2));
  const columns = [
    ["Tag", "", about],
    namesEquipment && ["Equipment", "wide", (meter) => unitLink(meter.equipment)],
    ["Status", "status", meterStatus],
    ["Last read", "right", cell("present")],
    ["Measured", "right", cell("measured")],
    ["Reconciled", "right", (meter) => h("b", cell("reconciled")(meter))],
    ["95 %", "right quiet wide", width],
    ["Difference", "right", difference],
    ["Result covers", "covers", (meter) => h("small", caption(meter.shown.reconciled))],
  ];
  const attributes = (meter) => ({ key: meter.tag, class: meter.status });
  return h(".meters", table(columns.filter(Boolean), meters, attributes));
}
