import { keep } from "../address.js";
import { download, get } from "../api.js";
import { h } from "../dom.js";
import { when, words } from "../format.js";
import { change, chooser, empty, heading, meterHref, orderLink, searchBox, table } from "../parts.js";

const PAGE = 50;
const KINDS = { alarm: "Alarm", work_order: "Work order" };
const FILTERS = {
  "": ["Everything", {}],
  people: ["What people did", { people: true }],
  alarm: ["Alarms", { kind: "alarm" }],
  work_order: ["Work orders", { kind: "work_order" }],
  meter: ["Meters", { kind: "meter" }],
  month: ["Month end", { kind: "month" }],
  service: ["The service", { kind: "service" }],
};

function subject(line) {
  if (line.kind === "work_order") return orderLink(line.subject, line.title);
  return line.kind === "meter" ? h("a", { href: meterHref(line.subject) }, line.title) : line.title;
}

const event = (line) =>
  line.kind in KINDS ? `${KINDS[line.kind]} ${words(line.event).toLowerCase()}` : words(line.event);

export async function journalPage(state) {
  keep(state, { filter: Object.keys(FILTERS), search: "", before: "" });
  const filter = { ...FILTERS[state.filter][1], search: state.search };
  const { entries } = await get("journal", { ...filter, before: state.before, limit: PAGE });
  const turn = (text, before, disabled) =>
    h("button", { disabled, onclick: () => change(state, "before", before) }, text);
  const save = () => download("journal", { ...filter, format: "csv", limit: 5000 });
  const kinds = Object.entries(FILTERS).map(([key, [text]]) => [key, text]);
  const columns = [
    ["Time", "quiet time", (line) => when(line.time)],
    ["Event", "", (line) => [event(line), line.by && h("small", `by ${line.by}`)]],
    ["Subject", "", (line) => [subject(line), line.note && h("small", line.note)]],
  ];
  const older = entries.length === PAGE;
  return [
    heading(
      "Journal",
      h(
        ".tools",
        chooser(state, "filter", "Kind", kinds),
        searchBox(state, "Find a tag, name or word"),
        h("button", { onclick: save }, "Export CSV"),
      ),
    ),
    h(
      "section.panel",
      entries.length
        ? table(columns, entries, (line) => ({ key: line.sequence }))
        : empty(state.filter || state.search ? "No line matches." : "Nothing has happened yet."),
      (older || state.before) &&
        h(
          ".pager",
          turn("Newest", null, !state.before),
          turn("Older", entries.at(-1)?.sequence, !older),
        ),
    ),
  ];
}
