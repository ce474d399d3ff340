import { act, ask, may, perform } from "../actions.js";
import { keep } from "../address.js";
import { get, part } from "../api.js";
import { h } from "../dom.js";
import { plural, span, when, words } from "../format.js";
import {
  alarmHref,
  empty,
  facts,
  findingLink,
  heading,
  marked,
  meterLink,
  orderLink,
  pager,
  segments,
  unitLink,
} from "../parts.js";
import { soundButton } from "../sound.js";

const PAGE = 25;
const SHELVES = [900, 3600, 4 * 3600, 8 * 3600, 86400, 7 * 86400];
const GROUPS = {
  current: ["Current", ["unacknowledged", "acknowledged", "returned_unacknowledged"]],
  shelved: ["Shelved", ["shelved"]],
  suppressed: ["Suppressed", ["suppressed"]],
  removed: ["Out of service", ["out_of_service"]],
};

export async function alarmsPage(state, status, id) {
  if (id) return oneAlarm(status, id);
  keep(state, { group: Object.keys(GROUPS), offset: 0 });
  const [name, states] = GROUPS[state.group];
  const found = await get("alarms", { state: states, offset: state.offset, limit: PAGE });
  const choices = Object.entries(GROUPS).map(([key, [text, members]]) => [
    key,
    `${text} ${members.reduce((sum, member) => sum + found.counts[member], 0)}`,
  ]);
  return [
    heading(
      "Alarms",
      h(
        ".tools",
        segments(state, "group", "State", choices),
        soundButton(),
        acknowledgeAll(found.alarms, status),
      ),
    ),
    found.alarms.map((alarm) => card(alarm, status)),
    !found.alarms.length &&
      h(
        "section.panel",
        empty(state.group === "current" ? "No current alarms." : `No alarm is ${name.toLowerCase()}.`),
      ),
    pager(state, PAGE, found.total),
  ];
}

async function oneAlarm(status, id) {
  const [alarm] = (await get("alarms", { id })).alarms;
  return [
    heading("Alarm", h("a", { href: "#/alarms" }, "All alarms")),
    alarm ? card(alarm, status) : h("section.panel", empty("This alarm has returned to normal.")),
  ];
}

// Only those on show: an alarm that nobody has seen must not be acknowledged.
export function acknowledgeAll(shown, status) {
  const alarms = shown.filter((alarm) => alarm.actions.includes("acknowledge")).map(({ id }) => id);
  const onclick = () => act("alarms/acknowledge", { alarms });
  return (
    alarms.length > 1 &&
    may(status, "operate") &&
    h("button.primary", { onclick }, `Acknowledge all ${alarms.length}`)
  );
}

const route = (alarm, action) => `alarms/${part(alarm.id)}/${action}`;
const reason = { name: "note", label: "Reason", required: true };
const sounds = (alarm) => alarm.state === "unacknowledged" || alarm.state === "acknowledged";
const style = (alarm) => `${sounds(alarm) ? alarm.priority : "silent"} ${alarm.state}`;

function shelve(alarm, status) {
  const times = [...SHELVES.filter((seconds) => seconds < status.max_shelve), status.max_shelve];
  const choices = times.map((seconds) => [String(seconds), span(seconds)]);
  const fields = [{ name: "seconds", label: "For", choices, default: "3600" }, reason];
  ask("Shelve this alarm", alarm.title, fields, "Shelve", ({ note, seconds }) =>
    perform(route(alarm, "shelve"), { note, seconds: Number(seconds) }),
  );
}

function remove(alarm) {
  const text = [alarm.title, h("small", "It stays silent until someone returns it to service.")];
  ask("Take this alarm out of service", text, [reason], "Take out of service", (values) =>
    perform(route(alarm, "remove"), values),
  );
}

const BUTTONS = {
  acknowledge: ["Acknowledge", (alarm) => act(route(alarm, "acknowledge"))],
  shelve: ["Shelve", shelve],
  unshelve: ["Unshelve", (alarm) => act(route(alarm, "unshelve"))],
  remove: ["Out of service", remove],
  restore: ["Return to service", (alarm) => act(route(alarm, "restore"))],
};

function button(alarm, action, status) {
  if (!may(status, "operate")) return null;
  const [text, run] = BUTTONS[action];
  return h(
    "button",
    {
      key: action,
      class: action === "acknowledge" && "primary",
      onclick: () => run(alarm, status),
    },
    text,
  );
}

function card(alarm, status) {
  const history = [
    `Raised ${when(alarm.raised)}`,
    words(alarm.state) +
      (alarm.by ? ` by ${alarm.by}` : "") +
      (alarm.shelved_until ? ` until ${when(alarm.shelved_until)}` : ""),
    alarm.note,
  ];
  return h(
    "article.panel.alarm",
    { key: alarm.id, class: style(alarm) },
    h(
      ".panel-head",
      marked(alarm.priority),
      h("h2", alarm.title),
      h(
        ".buttons",
        alarm.actions.map((action) => button(alarm, action, status)),
      ),
    ),
    facts([
      ["Cause", alarm.cause],
      ["Consequence", alarm.consequence],
      ["Action", alarm.action],
    ]),
    h(
      "p.note",
      history.filter(Boolean).map((text) => h("span", text)),
      unitLink(alarm.equipment),
      alarm.tags.map(meterLink),
      alarm.finding && findingLink(alarm.finding),
      alarm.order && orderLink(alarm.order),
    ),
  );
}

// Such as "2 alarms shelved", from their counts by state. It is empty if there are none.
export const silent = (counts) =>
  Object.entries(counts)
    .map(([state, count]) => `${plural(count, "alarm")} ${words(state).toLowerCase()}`)
    .join("; ");

// The short form, for other pages.
export const alarmLines = (alarms, status) =>
  alarms.map((alarm) =>
    h(
      ".alarm-line",
      { key: alarm.id, class: style(alarm) },
      marked(alarm.priority),
      h("a.title", { href: alarmHref(alarm.id) }, h("span", alarm.title), h("small", alarm.action)),
      h("span.quiet", `${when(alarm.raised)} · ${words(alarm.state)}`),
      alarm.actions.includes("acknowledge") && button(alarm, "acknowledge", status),
    ),
  );
