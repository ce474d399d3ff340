// What was saved, and why a unit's efficiency differs between any two periods.

import { keep } from "../address.js";
import { cached, get } from "../api.js";
import { h } from "../dom.js";
import { change, chooser, empty, heading } from "../parts.js";
import { oldMark } from "../value.js";
import { blockPanel, performanceTabs } from "./performance.js";

const SOONEST = 30000; // ms between two fetches: each one reads months of hours
const EDGES = ["before_start", "before_end", "after_start", "after_end"];

const panels = (display) => display.map(({ title, blocks }) => blockPanel(title, blocks));

export async function savingsPage(state, status) {
  const load = () => get("savings");
  const { display } = await cached(state, status, { name: "savings", pause: SOONEST }, load);
  return [
    heading("Performance", performanceTabs("savings"), oldMark(status)),
    panels(display),
    !display.length &&
      empty("The plant file has no entry under savings, and no lasting gain was seen in the last 90 days."),
  ];
}

export async function whyPage(state, status) {
  const names = ["unit", ...EDGES];
  keep(state, Object.fromEntries(names.map((name) => [name, ""])));
  const query = Object.fromEntries(names.map((name) => [name, state[name]]));
  const found = await cached(state, status, { name: "why", asks: query, pause: SOONEST }, () =>
    get("efficiency-change", query).catch((error) => {
      if (error.status !== 404 && error.status !== 422) throw error;
      return { refused: error.message };
    }),
  );
  const title = heading("Performance", performanceTabs("why"), oldMark(status));
  if (found.refused) return [title, empty(found.refused)];

  // Until one time is chosen, all four follow the present. From then on the address holds them all.
  const choose = (name, value) => {
    if (value < "1970") return;
    for (const edge of EDGES) state[edge] ||= found.periods[edge];
    change(state, name, value);
  };
  const time = (name, label, spoken) =>
    h(
      "label.date",
      label,
      h("input", {
        type: "datetime-local",
        "aria-label": spoken,
        value: state[name] || found.periods[name],
        onchange: ({ target }) => choose(name, target.value),
      }),
    );
  const units = found.units.map((name) => [name, name]);
  return [
    title,
    h(
      ".tools",
      chooser(state, "unit", "Unit", units),
      time("before_start", "Before", "Before, from"),
      time("before_end", "to", "Before, to"),
      time("after_start", "After", "After, from"),
      time("after_end", "to", "After, to"),
    ),
    panels(found.display),
  ];
}
