// Month end on the Totals page: a month's revisions, why it would now differ, and closing it.

import { ask, may, perform } from "./actions.js";
import { download, get } from "./api.js";
import { h, toast } from "./dom.js";
import { when } from "./format.js";
import { marked } from "./parts.js";

// `total` is one of the month's, and `closed` is the month as the API has it, if it is closed.
export function books(total, closed, status) {
  const [month, revisions] = [total.date, closed?.revisions ?? []];
  const save = (revision) => () => download(`months/${month}/statement`, { revision });
  const [last, differs] = [revisions.at(-1), closed?.causes.length > 0];
  const isOver = total.complete || Date.parse(total.end) <= Date.now();
  const button = (text, onclick) => h("button", { onclick }, text);
  return h(
    ".books",
    h("b", closed ? `Closed, revision ${last.number}` : "Open"),
    last && h("small", `${when(last.issued)} by ${last.by}`, last.note && `: ${last.note}`),
    differs && [
      h("div", marked("suspect", "Would now differ")),
      closed.causes.map((cause) => h("small", cause)),
    ],
    h(
      ".buttons",
      (closed ? differs : isOver) &&
        may(status, "close_books") &&
        button(closed ? "Revise" : "Close", () => close(month, revisions.length)),
      button("Statement", save(last?.number)),
      revisions.slice(0, -1).map(({ number }) => button(`Revision ${number}`, save(number))),
    ),
  );
}

async function close(month, after) {
  const found = await get(`months/${month}/warnings`).catch((error) => toast(error.message, true));
  if (!found?.warnings) return;
  const [title, button] = after
    ? [`Revise ${month}`, "Issue revision"]
    : [`Close ${month}`, "Close month"];
  const text = after
    ? `Revision ${after + 1} takes the totals as they are known now. Revision ${after} is kept.`
    : "Its totals and its statement are kept for good. Only a revision can replace them.";
  const fields = [{ name: "note", label: after ? "Reason" : "Note", required: after > 0 }];
  ask(title, [text, ...found.warnings].join(" "), fields, button, ({ note }) =>
    perform(`months/${month}/close`, { note, after }),
  );
}
