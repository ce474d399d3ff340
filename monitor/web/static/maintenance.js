// What a planner does to a meter, and how findings and calibrations are shown.

import { ask, may, perform } from "./actions.js";
import { part } from "./api.js";
import { h } from "./dom.js";
import { enterEvent } from "./events.js";
import { interval, known, signed, unitText, when, words } from "./format.js";
import {
  alarmLink,
  facts,
  findingLink,
  marked,
  meterLink,
  orderLink,
  panel,
  table,
  unitLink,
} from "./parts.js";

const VERDICTS = {
  fault_found: "Confirmed, and found faulty",
  false_alarm: "Confirmed, but not found",
  suspect_faulty: "Suspected, and found faulty",
  suspect_sound: "Suspected, and found sound",
  sound: "Passed, and found sound",
  missed: "Passed, but found faulty",
  not_checked: "Could not be checked",
};

export const verdict = (name) =>
  name === "false_alarm" || name === "missed" ? marked("suspect", VERDICTS[name]) : VERDICTS[name];

export const error = (size, unit, spread) =>
  known(size) ? `${signed(size, 2)} ${interval(spread, 2)} ${unitText(unit)}` : "–";

// It takes a meter or its order. An order's meter has no unit once it has left the plant file.
export function calibrateButton({ tag, difference_unit, key }, status, text = "Record calibration") {
  const given = { kind: "calibration", target: tag, unit: difference_unit, order: key };
  return (
    may(status, "maintain") &&
    known(difference_unit) &&
    h("button", { key: "calibrate", onclick: () => enterEvent(given) }, text)
  );
}

function confirm(found, tag) {
  const text = found.from_start || found.kind === "configuration"
    ? "It has been so since the first readings, so a wrong unit, fuel or connection in the plant file could be the cause. By confirming, you say that the plant file is right. A work order follows at once."
    : "The data alone do not show that this meter is the faulty one. A work order follows at once.";
  const choices = found.tags.map((name) => [name, name]);
  const fields = [
    { name: "tag", label: "The faulty meter", choices, default: tag, required: true },
    { name: "note", label: "How it is known" },
  ];
  ask("Confirm this fault", text, fields, "Confirm", (values) =>
    perform(`meters/${part(values.tag)}/confirm`, { note: values.note }),
  );
}

export function standing(found) {
  if (found.withdrawn) return "Withdrawn";
  if (found.cleared) return "Cleared";
  if (!found.kind.startsWith("sensor_")) return words(found.kind);
  if (found.confirmed_by) return `Confirmed by ${found.confirmed_by}`;
  return found.confirmed ? "Confirmed" : "Not confirmed";
}

export function findingPanel(found, status, tag) {
  const accuses = found.kind.startsWith("sensor_");
  const doubted = accuses ? !found.confirmed && found.tags.length > 0 : found.kind === "configuration";
  const open = doubted && !found.cleared;
  const links = [
    tag && found.tags.length === 1 && findingLink(found.id, "The shape of the error"),
    found.alarm && alarmLink(found.alarm),
    found.order && orderLink(found.order),
    (found.from_start || found.kind === "configuration") &&
      h("a", { href: "#/flowsheet" }, "Flowsheet"),
  ];
  const others = found.tags.length > 1 || (found.tags.length > 0 && !tag);
  return panel(
    found.headline,
    [
      h("span.chip", standing(found)),
      open &&
        may(status, "maintain") &&
        h("button.primary", { onclick: () => confirm(found, tag) }, "Confirm"),
    ],
    facts([
      ["Evidence", found.evidence],
      ["What to check", found.action],
      [
        accuses && !found.confirmed ? "Suspects" : "Tags",
        others && h(".links", found.tags.map(meterLink)),
      ],
      ["Error", known(found.bias) && error(found.bias, found.unit, found.bias_uncertainty)],
      ["How it fails", found.mode_text],
      ["Began", when(found.began) + (found.from_start ? ", with the first readings" : "")],
      ["Episodes", found.episodes > 1 && String(found.episodes)],
      ["Came back", found.returned && when(found.returned)],
      ["Ended", found.cleared && when(found.cleared)],
      ["Equipment", !tag && unitLink(found.equipment)],
      ["NAMUR NE 107", words(found.ne107)],
      ["See also", links.some(Boolean) && h(".links", links)],
    ]),
  );
}

export function calibrationTable(rows, withTag) {
  const columns = [
    withTag && ["Tag", "", (row) => meterLink(row.tag)],
    ["Done", "", (row) => [when(row.time), h("small", `by ${row.by}`)]],
    ["We said", "right", (row) => error(row.bias, row.unit, row.bias_uncertainty)],
    [
      "As found",
      "right",
      (row) =>
        known(row.as_found) ? error(row.as_found, row.unit) : row.faulty ? "Faulty" : "Sound",
    ],
    ["Outcome", "", (row) => [verdict(row.verdict), row.note && h("small", row.note)]],
    ["Order", "", (row) => (row.order ? orderLink(row.order, row.order) : "–")],
    ["", "right", (row) => h("a", { href: `#/events?search=${part(row.tag)}` }, "Correct or void")],
  ];
  return h(".stacks", table(columns.filter(Boolean), rows));
}
