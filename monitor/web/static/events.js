// Entering what people know, and voiding or correcting it.

import { ask, may, perform } from "./actions.js";
import { h } from "./dom.js";
import { known, offsetAt, unitText } from "./format.js";

const QUESTIONED = 409;
const TITLES = {
  exclude: "exclusion",
  reading: "reading",
  calibration: "calibration",
  confirmation: "confirmation",
};
const EFFECTS = {
  exclude: "This takes a bad period of a tag or a unit out of the results, totals and baselines.",
  reading: "A portable instrument or a laboratory checks the meters on this variable.",
  calibration: "This resets the meter as of that time, and closes the work order of that time.",
  confirmation: "This names the faulty meter where the data cannot. A work order follows.",
};
const VERDICTS = [
  ["", "Judge by the error and its declared accuracy"],
  ["true", "Faulty"],
  ["false", "Sound"],
];

// As the site's clock shows it, which is how the service reads a time without an offset.
const onSiteClock = (time) =>
  time && new Date(Date.parse(time) + offsetAt(time).shift).toISOString().slice(0, 16);

function fieldsOf({ kind, unit, order }, fixedTarget) {
  const time = (name, label, hint) => ({ name, label, hint, type: "datetime-local" });
  const now = "In the site's time. Empty means now.";
  const named = (label, hint) => !fixedTarget && { name: "target", label, hint, required: true };
  const errorUnit = unit === "%" ? "% of the true flow" : unitText(unit ?? "");
  const fields = {
    exclude: [
      named("Tag or unit"),
      time("start", "From", now),
      time("end", "To", "Leave it empty while the period lasts, and correct it later."),
    ],
    reading: [
      named("Variable", "Such as B1.stack.o2_dry. A meter's page shows what it measures."),
      { name: "value", label: "Value", required: true },
      { name: "unit", label: "Unit", required: true },
      { name: "accuracy", label: "Accuracy", hint: "In that unit, or as a share of the value, such as 2 %.", required: true },
      time("start", "Read from", now),
      time("end", "Read until", "Leave it empty for a single moment."),
    ],
    calibration: [
      named("Tag"),
      {
        name: "value",
        label: fixedTarget ? `As-found error, in ${errorUnit}` : "As-found error",
        hint: "Reading minus true value, before any adjustment. Positive if it read high.",
      },
      !fixedTarget && {
        name: "unit",
        label: "Unit",
        hint: "If it is empty: % for a flowmeter, and else the tag's unit.",
      },
      { name: "faulty", label: "The meter was", choices: VERDICTS },
      time("start", "Work done at", order ? "Empty means when the fault cleared, or else now." : now),
    ],
    confirmation: [named("The faulty meter"), time("start", "Known since", now)],
  }[kind];
  return [...fields.filter(Boolean), { name: "note", label: "Note" }];
}

// `given` holds the kind, and whatever else is known. With an `id`, it is the event to correct.
export function enterEvent(given) {
  const { id, kind, target, unit, order } = given;
  const shown = {
    ...given,
    start: onSiteClock(given.start),
    end: onSiteClock(given.end),
    value: known(given.value) ? String(Number(given.value.toPrecision(10))) : "",
    faulty: String(given.faulty ?? ""),
  };
  const fields = fieldsOf(given, Boolean(target) && !id).map((own) => ({
    ...own,
    default: shown[own.name] ?? "",
  }));
  const title = id
    ? `Correct ${TITLES[kind]} ${id}`
    : `Record ${kind === "exclude" ? "an" : "a"} ${TITLES[kind]}${target ? ` of ${target}` : ""}`;
  let questioned;
  ask(title, EFFECTS[kind], fields, "Record", async (values) => {
    const typed = JSON.stringify(values);
    const body = { kind, target, unit, order, ...values, corrects: id, sure: typed === questioned };
    body.faulty = values.faulty ? values.faulty === "true" : null;
    // A time that was left as it is keeps its seconds, and its side of a change of the clocks.
    for (const name of ["start", "end"])
      if (given[name] && (values[name] ?? shown[name]) === shown[name]) body[name] = given[name];
    try {
      await perform("events", body);
    } catch (error) {
      if (error.status !== QUESTIONED) throw error;
      questioned = typed;
      throw new Error(error.message.replace(/ Send `sure`.*/, " Press Record again if it is right."));
    }
  });
}

function voidEvent({ id, text }) {
  const effect = `${text}. The findings, orders and totals become what they would have been without it.`;
  ask(`Void event ${id}`, effect, [{ name: "note", label: "Reason" }], "Void", (values) =>
    perform(`events/${id}/void`, values),
  );
}

export const eventButtons = (event, status) =>
  may(status, "maintain") &&
  !event.voided &&
  h(
    ".buttons",
    h("button", { onclick: () => enterEvent(event) }, "Correct"),
    h("button", { onclick: () => voidEvent(event) }, "Void"),
  );
