import { get, refresh } from "../api.js";
import { h } from "../dom.js";
import { when, words } from "../format.js";
import { empty, heading, table } from "../parts.js";

const PAGE = 50;
const KINDS = { alarm: "Alarm", work_order: "Work order" };

const event = (line) =>
  line.kind in KINDS ? `${KINDS[line.kind]} ${words(line.event).toLowerCase()}` : words(line.event);

export async function journalPage(state) {
  const { entries } = await get("journal", { before: state.before, limit: PAGE });
  const turn = (text, before, disabled) => {
    const onclick = () => {
      state.before = before;
      refresh();
    };
    return h("button", { disabled, onclick }, text);
  };
  const columns = [
    ["Time", "quiet time", (line) => when(line.time)],
    ["Event", "", (line) => [event(line), line.by && h("small", `by ${line.by}`)]],
    ["Subject", "", (line) => [line.title, line.note && h("small", line.note)]],
  ];
  const older = entries.length === PAGE;
  return [
    heading(
      "Journal",
      h("span.quiet", "Every change to an alarm or a work order, and every action"),
    ),
    h(
      "section.panel",
      entries.length
        ? table(columns, entries, (line) => ({ key: line.sequence }))
        : empty("Nothing has happened yet."),
      (older || state.before) &&
        h(
          ".pager",
          turn("Newest", null, !state.before),
          turn("Older", entries.at(-1)?.sequence, !older),
        ),
    ),
  ];
}
