// Pieces that several pages share. Whatever is abnormal has a shape and a word besides its colour.

import { part, refresh } from "./api.js";
import { h } from "./dom.js";
import { number, words } from "./format.js";

const SHAPES = {
  high: ["M1 1h14v14H1z", "1"],
  medium: ["M8 .5 16 15H0z", "2"],
  low: ["M8 0l8 8-8 8-8-8z", "3"],
  suspect: ["M8 .5a7.5 7.5 0 1 0 .01 0z", "?"],
  confirmed: ["M8 .5a7.5 7.5 0 1 0 .01 0z", "!"],
  bad: ["M5 .5h6L15.5 5v6L11 15.5H5L.5 11V5z", "×"],
};

export const symbolLetter = (kind) => SHAPES[kind][1];

export function symbol(kind) {
  const [d, letter] = SHAPES[kind];
  return h(
    "svg.symbol",
    { class: kind, viewBox: "0 0 16 16", role: "img", "aria-label": kind },
    h("path", { d }),
    h("text", { x: 8, y: kind === "medium" ? 13.3 : 11.7 }, letter),
  );
}

export const marked = (kind, text = words(kind)) =>
  Object.hasOwn(SHAPES, kind) ? h("span.marked", symbol(kind), text) : h("span.quiet", text);

const STANDINGS = { ok: "OK", confirmed: "Confirmed fault" };
export const meterStatus = ({ standing }) => marked(standing, STANDINGS[standing]);

export const unitState = ({ shown_state: state }) => h("span.chip", { class: state }, words(state));

export const unitHref = (name) => `#/units/${part(name)}`;
export const meterHref = (tag) => `#/meters/${part(tag)}`;
export const unitLink = (name) => name && h("a", { href: unitHref(name) }, name);
export const meterLink = (tag) => h("a", { href: meterHref(tag) }, tag);
export const alarmHref = (id) => `#/alarms/${part(id)}`;
export const alarmLink = (id) => h("a", { href: alarmHref(id) }, "Alarm");
export const findingLink = (id, text = "Finding") =>
  h("a", { href: `#/findings/${part(id)}` }, text);
export const orderLink = (key, text = `Work order ${key}`) =>
  h("a", { href: `#/work-orders/${part(key)}` }, text);
export const empty = (text) => h("p.empty", text);

export const heading = (title, ...rest) => h(".heading", h("h1", title), rest);

// Links to sister pages. `titles` has each one's title by its route.
export const subtabs = (titles, current) =>
  h(
    ".subtabs",
    Object.entries(titles).map(([target, text]) =>
      h("a", { href: `#/${target}`, "aria-current": target === current && "page" }, text),
    ),
  );

export const panel = (title, tools, ...body) =>
  h("section.panel", { key: title }, h(".panel-head", h("h2", title), tools), body);

export const tile = (label, value, note) => h(".tile", h("h3", label), value, h("p.note", note));

// `columns` are [title, class, cell]. The class "wide" leaves a column out on a phone.
export function table(columns, rows, attributes = () => ({})) {
  const cells = (row) =>
    columns.map(([title, style, cell]) =>
      h("td", { class: style, "data-title": title }, cell(row)),
    );
  return h(
    ".scroll",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          columns.map(([title, style]) => h("th", { class: style }, title)),
        ),
      ),
      h(
        "tbody",
        rows.map((row) => h("tr", attributes(row), cells(row))),
      ),
    ),
  );
}

// On a phone, each row becomes a card.
export const stackedTable = (...parts) => h(".stacks", table(...parts));

export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(([, text]) => text).map(([name, text]) => h("div", h("dt", name), h("dd", text))),
  );

// The controls below keep their value in `state[name]`, and redraw the page when it changes.
export function change(state, name, value) {
  Object.assign(state, { offset: 0, before: null, [name]: value });
  refresh();
}

export const segments = (state, name, label, choices) =>
  h(
    ".segments",
    { role: "group", "aria-label": label },
    choices.map(([value, text]) =>
      h(
        "button",
        {
          "aria-pressed": String(state[name] === value),
          onclick: () => change(state, name, value),
        },
        text,
      ),
    ),
  );

export const searchBox = (state, label) =>
  h("input.search", {
    type: "search",
    value: state.search,
    placeholder: label,
    "aria-label": label,
    oninput: (event) => change(state, "search", event.target.value),
  });

export const chooser = (state, name, label, choices) =>
  h(
    "select",
    { "aria-label": label, onchange: (event) => change(state, name, event.target.value) },
    choices.map(([value, text]) => h("option", { value, selected: value === state[name] }, text)),
  );

export function pager(state, size, total) {
  const offset = state.offset ?? 0;
  const step = (text, to) =>
    h(
      "button",
      { disabled: to < 0 || to >= total, onclick: () => change(state, "offset", to) },
      text,
    );
  const range = `${number(Math.min(offset + 1, total), 0)} to ${number(Math.min(offset + size, total), 0)}`;
  return (
    (total > size || offset > 0) &&
    h(
      ".pager",
      `${range} of ${number(total, 0)}`,
      step("Previous", Math.min(offset, total + size - 1) - size),
      step("Next", offset + size),
    )
  );
}
