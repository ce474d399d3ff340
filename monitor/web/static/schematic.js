// What every schematic is made of: a drawing 1200 wide, with a box of values at each port.
// On a narrow screen the boxes move below the drawing, and numbers tie them to it.

import { h } from "./dom.js";
import { decimals, interval, known, number, unitText, words } from "./format.js";
import { meterHref, reading, symbol, unitLink } from "./parts.js";

export const WIDTH = 1200;
export const BOX = 216;
const ROWS = 4;
const SHORT = { temperature: "Temp.", pressure: "Press.", relative_humidity: "Humidity" };

const faulty = (value) => value.status === "suspect" || value.status === "bad";

// A gas analyser has many rows: they are left to the table of meters unless one is at fault.
function shown(port) {
  const values = port.values.filter((value) => faulty(value) || !value.quantity.startsWith("x_"));
  const rank = (value) => (faulty(value) ? 0 : value.tag ? 1 : 2);
  const kept = new Set([...values].sort((a, b) => rank(a) - rank(b)).slice(0, ROWS));
  return values.filter((value) => kept.has(value));
}

export const boxHeight = (port) => 32 + 20 * shown(port).length;
export const pipe = (d, style = "") =>
  h("path.pipe", { d, class: style, "marker-end": "url(#arrow)" });
export const label = (x, y, text) => h("text.label", { x, y }, text);

// While the unit moves, a meter's row has what it reads now, and that less its known error.
export const showsPresent = (unit) =>
  unit.state !== "steady" && unit.meters.some((meter) => known(meter.present));

function row(given, present) {
  const now = { measured: given.present, reconciled: given.corrected, held: false };
  const value = present && given.tag ? { ...given, ...now } : given;
  const places = decimals(value.reconciled ?? value.measured);
  const unit = unitText(value.unit);
  const reconciled = `${number(given.reconciled, places)} ${interval(given.uncertainty, places)} ${unit}`;
  const source = value.tag ? `${value.tag} (${value.standing})` : "Not measured";
  const name = Object.hasOwn(SHORT, value.quantity) ? SHORT[value.quantity] : words(value.quantity);
  return h(
    value.tag ? "a.reading" : ".reading",
    {
      class: faulty(value) && value.status,
      href: value.tag && meterHref(value.tag),
      title: `${source}. Reconciled: ${reconciled}`,
    },
    h("span.name", faulty(value) ? [symbol(value.standing), value.tag] : name),
    h(
      "span.measured",
      { class: value.held && "held" },
      value.tag && number(reading(value), places),
    ),
    h("b", { class: value.held && "held" }, number(value.reconciled, places)),
    h("span.unit", unit),
  );
}

function box(port, present, index, style) {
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
    shown(port).map((value) => row(value, present)),
  );
}

// `placed` is [{port, x, y}]. Ports without a place are listed below the drawing.
export function schematic(unit, [top, bottom], drawing, placed) {
  const height = bottom - top;
  const arrow = { id: "arrow", viewBox: "0 0 10 10", refX: 9, refY: 5, orient: "auto" };
  const size = { markerUnits: "userSpaceOnUse", markerWidth: 13, markerHeight: 13 };
  const rest = unit.ports.filter(
    (port) => port.values.length && !placed.some((at) => at.port === port),
  );
  const stubs = placed.map(({ port, x, y }, index) =>
    h(
      "g.stub",
      { class: port.values.some(faulty) && "suspect" },
      h("rect", { x, y, width: BOX, height: boxHeight(port), rx: 8 }),
      h(
        "text",
        { x: x + BOX / 2, y: y + boxHeight(port) / 2 + 14 },
        index + 1,
        port.values.some(faulty) && " ?",
      ),
    ),
  );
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
          port,
          showsPresent(unit),
          index,
          `--x:${(100 * x) / WIDTH}%;--y:${(100 * (y - top)) / height}%`,
        ),
      ),
    ),
    rest.length > 0 &&
      h(
        ".ports",
        rest.map((port) => box(port, showsPresent(unit))),
      ),
  );
}
