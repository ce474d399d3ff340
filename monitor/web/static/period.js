// The period of a trend: its choice, its zoom, and fetching the trend for it.

import { keep } from "./address.js";
import { cached, get } from "./api.js";
import { h } from "./dom.js";
import { when } from "./format.js";
import { change, segments } from "./parts.js";

const DATES = 0; // in place of a number of hours
const RANGES = [
  [6, "6 h"],
  [24, "24 h"],
  [168, "7 days"],
  [720, "30 days"],
  [8760, "Year"],
  [DATES, "Dates"],
];

// A zoom is two times in UTC with a slash between them. It lies over the period until it is undone.
export const keepPeriod = (state) =>
  keep(state, { hours: [24, ...RANGES.map(([hours]) => hours)], start: "", end: "", zoom: "" });

function zoomOf(state) {
  const [start, end] = state.zoom.split("/");
  return Date.parse(start) < Date.parse(end) ? { start, end } : null;
}

// Dates are typed in the site's time, which is how the service reads a time without an offset.
export const period = (state) =>
  zoomOf(state) ?? (state.hours ? { hours: state.hours } : { start: state.start, end: state.end });

export function periodChooser(state) {
  const zoom = zoomOf(state);
  if (zoom) {
    const undo = h("button", { onclick: () => change(state, "zoom", "") }, "Undo zoom");
    return h(".tools", h("span.date", `${when(zoom.start)} to ${when(zoom.end)}`), undo);
  }
  const date = (name, label) =>
    h(
      "label.date",
      label,
      h("input", {
        type: "datetime-local",
        value: state[name],
        onchange: ({ target }) => change(state, name, target.value >= "1970" ? target.value : null),
      }),
    );
  return h(
    ".tools",
    state.hours === DATES && [date("start", "From"), date("end", "To")],
    segments(state, "hours", "Period", RANGES),
  );
}

// A long trend is fetched less often.
export function loadTrend(state, status, query) {
  const [name, pause] = [JSON.stringify(query), 100 * (state.hours || 720)];
  return cached(state, status, { name, asks: period(state), pause }, () =>
    get("trend", { ...query, ...period(state) }).catch((error) => {
      if (error.status === 404) return { series: [], refused: error.message };
      if (error.status !== 422) throw error;
      return { series: [], refused: "Choose a start that is before the end." };
    }),
  );
}
