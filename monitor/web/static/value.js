// Draws a value with its time, span and coverage. Each function takes what the API gives as `shown`:
// the service alone decides whether a value is current, a mean, held or old.

import { h } from "./dom.js";
import { decimals, interval, known, lately, number, span, unitText } from "./format.js";
import { tile } from "./parts.js";

// When it is from, such as "mean since 12:05" or "3 min old, as of 14:05".
export function timing(shown) {
  if (shown.recency === "off") return "off";
  if (!known(shown.value)) return shown.recency === "old" ? "no data" : "no value";
  const [start, end] = [shown.start, shown.end].map(lately);
  const isMean = shown.averaging === "mean";
  const covered = isMean ? `mean of ${start} to ${end}` : `as of ${end}`;
  if (shown.recency === "old") return `${span(shown.age)} old, ${covered}`;
  if (shown.recency === "held") return covered;
  if (shown.averaging === "step") return "now";
  return isMean ? `mean since ${start}` : `${start} to ${end}`;
}

// All that a reader must know to use the value.
export function caption(shown) {
  const hasValue = known(shown.value);
  const remarks = [
    timing(shown),
    hasValue && shown.averaging === "step" && "not reconciled",
    hasValue && shown.quality !== "good" && shown.quality,
    shown.missing.length > 0 && `without ${some(shown.missing)}`,
  ];
  const text = remarks.filter(Boolean).join(", ");
  return h("span.caption", { class: marks(shown) }, text[0].toUpperCase() + text.slice(1));
}

// For a figure that has no `shown` of its own, and runs up to the site's newest window.
export const oldMark = ({ old, time, data_age }) =>
  old && time && h("span.caption.old", `${span(data_age)} old, as of ${lately(time)}`);

export const some = (names) => (names.length > 3 ? `${names.length} units` : names.join(", "));
const marks = (shown) => [shown.recency, shown.averaging].filter(Boolean).join(" ");

// In a line or a table. Whatever holds it must show its caption or its timing.
export const amount = (shown, text = number(shown.value)) =>
  h("span.value", { class: marks(shown), title: timing(shown) }, text);

export const withUnit = (shown, text = number(shown.value)) =>
  amount(shown, known(shown.value) ? `${text} ${unitText(shown.unit)}` : text);

// For a value under the caption of `lead`: its own timing, if that is another.
export const ownTiming = (shown, lead) =>
  known(shown.value) &&
  timing(shown) !== timing(lead) &&
  h("small.caption", { class: marks(shown) }, timing(shown));

export function figure(shown) {
  const places = decimals(shown.value);
  return h(
    ".figure",
    h("strong.value", { class: marks(shown) }, number(shown.value, places)),
    known(shown.value) &&
      h("span", `${interval(shown.uncertainty, places)} ${unitText(shown.unit)}`),
  );
}

export const valueTile = (label, shown, remark) =>
  tile(label, figure(shown), [caption(shown), remark && h("span", remark)]);
