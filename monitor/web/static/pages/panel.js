import { act, field } from "../actions.js";
import { get, part } from "../api.js";
import { h } from "../dom.js";
import { empty, heading, panel } from "../parts.js";
import { alarmLines } from "./alarms.js";

export async function panelPage(state, status) {
  const [found, { alarms }] = await Promise.all([
    get("panel"),
    get("alarms", { state: ["unacknowledged", "acknowledged"], limit: 5 }),
  ]);
  return [
    heading(found.title),
    h(".columns", found.forms.map(form)),
    panel("In force", null, found.rows.length ? found.rows.map(row) : empty("Nothing.")),
    panel("Alarms", null, alarms.length ? alarmLines(alarms, status) : empty("No alarm is sounding.")),
  ];
}

function form({ action, title, text, button, fields }) {
  const onsubmit = (event) => {
    event.preventDefault();
    act(`panel/${part(action)}`, Object.fromEntries(new FormData(event.target)));
  };
  return panel(
    title,
    null,
    h(
      "form",
      { onsubmit },
      text && h("p", text),
      fields.map(field),
      h(".buttons", h("button.primary", button)),
    ),
  );
}

const row = ({ text, button, action, values }) =>
  h(
    ".alarm-line",
    { key: JSON.stringify([action, values]) },
    h("span.title", text),
    button && h("button", { onclick: () => act(`panel/${part(action)}`, values) }, button),
  );
