import { may } from "../actions.js";
import { keep } from "../address.js";
import { get } from "../api.js";
import { h } from "../dom.js";
import { enterEvent, eventButtons } from "../events.js";
import { when } from "../format.js";
import { empty, heading, marked, pager, searchBox, table } from "../parts.js";
import { meterTabs } from "./meters.js";

const PAGE = 25;
const BUTTONS = {
  exclude: "Exclude a period",
  reading: "Enter a reading",
  calibration: "Record calibration",
  confirmation: "Confirm a fault",
};

const described = (event) => [
  event.voided ? h("s", event.text) : event.text,
  event.note && h("small", event.note),
  event.unused && !event.voided && h("small", marked("suspect", `No effect: ${event.unused}`)),
];

export async function eventsPage(state, status) {
  keep(state, { search: "", offset: 0 });
  const found = await get("events", { search: state.search, offset: state.offset, limit: PAGE });
  const columns = [
    ["Id", "quiet", (event) => event.id],
    ["Event", "", described],
    ["Entered", "", (event) => [when(event.entered), event.by && h("small", `by ${event.by}`)]],
    [
      "",
      "",
      (event) =>
        event.voided
          ? [`Voided ${when(event.voided)}`, h("small", `by ${event.voided_by}`)]
          : eventButtons(event, status),
    ],
  ];
  const buttons = Object.entries(BUTTONS).map(([kind, text]) =>
    h("button", { onclick: () => enterEvent({ kind }) }, text),
  );
  const none = "Enter what the readings do not show: a bad period, a spot reading or a calibration.";
  return [
    heading(
      "Meters",
      meterTabs("events"),
      h(".tools", may(status, "maintain") && buttons, searchBox(state, "Find a tag or note")),
    ),
    h(
      "section.panel",
      found.events.length
        ? h(
            ".stacks",
            table(columns, found.events, (event) => ({ key: event.id })),
          )
        : empty(state.search ? "No event matches." : none),
      pager(state, PAGE, found.total),
    ),
  ];
}
