// What every schematic is made of: a drawing 1200 wide, with a box of values at each port.
// On a narrow screen the boxes move below the drawing, and numbers tie them to it.

import { h } from "./dom.js";
import { decimals, known, number, unitText, words } from "./format.js";
import { meterHref, symbol, symbolLetter, unitLink } from "./parts.js";
import { amount, caption, timing } from "./value.js";

export const WIDTH = 1200;
export const BOX = 216;
const ROWS = 4;
const SHORT = { temperature: "Temp.", pressure: "Press.", relative_humidity: "Humidity" };

const faulty = (value) => value.status === "suspect" || value.status === "bad";

// A gas analyser has many rows: they are left to the table of meters unless one is at fault.
function rowsOf(port) {
  const values = port.values.filter((value) => faulty(value) || !value.quantity.startsWith("x_"));
  const rank = (value) => (faulty(value) ? 0 : value.tag ? 1 : 2);
  const kept = new Set([...values].sort((a, b) => rank(a) - rank(b)).slice(0, ROWS));
  return values.filter((value) => kept.has(value));
}

export const boxHeight = (port) => 32 + 20 * rowsOf(port).length;
export const pipe = (d, style = "") =>
  h("path.pipe", { d, class: style, "marker-end": "url(#arrow)" });
export const label = (x, y, text) => h("text.label", { x, y }, text);

// A row's two values. At present they are what its meter reads, and that less its confirmed error.
function pair(unit, { tag, shown }) {
  if (tag && unit.drawn_at_present) return [shown.present, shown.corrected];
  return [shown.measured, shown.reconciled];
}

// The value whose timing most of the rows share. The key gives that timing.
function typical(unit) {
  const values = unit.ports.flatMap((port) => port.values).filter((value) => value.tag);
  const dated = values.map((value) => pair(unit, value)[0]).filter((own) => known(own.value));
  const timings = dated.map(timing);
  const share = (own) => timings.filter((other) => other === timing(own)).length;
  return dated.sort((a, b) => share(b) - share(a))[0];
}

export function schematicKey(unit) {
  const [lead, atPresent] = [typical(unit), unit.drawn_at_present];
  const values = unit.ports.flatMap(rowsOf).map((value) => pair(unit, value)[1]);
  const others = new Set(values.filter((own) => isApart(own, lead)).map(timing));
  return h(
    "span.key",
    h("span.measured", atPresent ? "As read" : "Measured"),
    h("b", atPresent ? "Less confirmed errors" : "Reconciled"),
    lead && caption(lead),
    others.size > 0 && h("span.caption", `* ${[...others].join("; ")}`),
  );
}

const isApart = (own, lead) => known(own.value) && (!lead || timing(own) !== timing(lead));

function row(unit, value, lead) {
  const [read, best] = pair(unit, value);
  const places = decimals(best.value ?? read?.value);
  const name = Object.hasOwn(SHORT, value.quantity) ? SHORT[value.quantity] : words(value.quantity);
  return h(
    value.tag ? "a.reading" : ".reading",
    {
      class: faulty(value) && value.status,
      href: value.tag && meterHref(value.tag),
      title: value.tag ? `${value.tag} (${value.standing})` : "Not measured",
    },
    h("span.name", faulty(value) ? [symbol(value.standing), value.tag] : name),
    h("span.measured", read && amount(read, number(read.value, places))),
    h("b", amount(best, number(best.value, places)), isApart(best, lead) && "*"),
    h("span.unit", unitText(value.unit)),
  );
}

function box(unit, port, lead, index, style) {
  const title = port.own ? words(port.name) : port.name;
  const [neighbour] = port.neighbours;
  return h(
    ".port",
    { key: port.stream, class: style && "placed", style },
    h(
      "h4",
      style && h("span.index", index + 1),
      h("span.name", { title }, title),
      neighbour &&
        h("span.neighbour", port.role === "inlet" ? "from " : "to ", unitLink(neighbour)),
    ),
    rowsOf(port).map((value) => row(unit, value, lead)),
  );
}

// `placed` is [{port, x, y}]. Ports without a place are listed below the drawing.
export function schematic(unit, [top, bottom], drawing, placed) {
  const [height, lead] = [bottom - top, typical(unit)];
  const arrow = { id: "arrow", viewBox: "0 0 10 10", refX: 9, refY: 5, orient: "auto" };
  const size = { markerUnits: "userSpaceOnUse", markerWidth: 13, markerHeight: 13 };
  const rest = unit.ports.filter(
    (port) => port.values.length && !placed.some((at) => at.port === port),
  );
  const stubs = placed.map(({ port, x, y }, index) => {
    const [fault, height] = [port.values.find(faulty), boxHeight(port)];
    const mark = fault && ` ${symbolLetter(fault.standing)}`;
    return h(
      "g.stub",
      { class: fault && "suspect" },
      h("rect", { x, y, width: BOX, height, rx: 8 }),
      h("text", { x: x + BOX / 2, y: y + height / 2 + 14 }, index + 1, mark),
    );
  });
  return h(
    ".schematic",
    h(
      ".drawing",
      h(
        "svg",
        {
          viewBox: `0 ${top} ${WIDTH} ${height}`,
          role: "img",
          "aria-label": `Schematic of ${unit.name}`,
        },
        h("marker", { ...arrow, ...size }, h("path", { d: "M0 0l10 5-10 5z" })),
        drawing,
        stubs,
      ),
      placed.map(({ port, x, y }, index) =>
        box(
          unit,
          port,
          lead,
          index,
          `--x:${(100 * x) / WIDTH}%;--y:${(100 * (y - top)) / height}%`,
        ),
      ),
    ),
    rest.length > 0 &&
      h(
        ".ports",
        rest.map((port) => box(unit, port, lead)),
      ),
  );
}
