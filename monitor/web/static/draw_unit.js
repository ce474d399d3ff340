// Any other equipment, from its inlets and outlets alone.

import { h } from "./dom.js";
import { words } from "./format.js";
import { BOX, WIDTH, boxHeight, label, pipe, schematic } from "./schematic.js";

const MOST = 6; // ports on each side; the rest are listed below
const [LEFT, RIGHT] = [530, 670];
const GAP = 14;

// Each is given its top and bottom.
const block = (top, bottom) =>
  h("rect.vessel", { x: LEFT, y: top, width: RIGHT - LEFT, height: bottom - top, rx: 10 });
const turbine = (top, bottom) =>
  h("path.vessel", {
    d: `M${LEFT} ${top + 22}L${RIGHT} ${top - 8}V${bottom + 8}L${LEFT} ${bottom - 22}z`,
  });
// Flows meet on one bar.
const manifold = (top, bottom) =>
  h("rect.tap", { x: 590, y: top + 10, width: 20, height: bottom - top - 20, rx: 10 });
const BODIES = {
  turbine,
  gas_turbine: turbine,
  header: manifold,
  junction: manifold,
  exchanger: (top, bottom) => [
    block(top, bottom),
    h("path.wall", { d: `M${LEFT} ${(top + bottom) / 2}h28l14-20 28 40 28-40 14 20h28` }),
  ],
};

const stackHeight = (ports) => ports.reduce((sum, port) => sum + boxHeight(port) + GAP, -GAP);

export function drawUnit(unit) {
  const all = ["inlet", "outlet"].map((role) => unit.ports.filter((port) => port.role === role));
  const sides = all.map((ports) => ports.slice(0, MOST));
  const body = 70 + 26 * Math.max(...sides.map((ports) => ports.length), 1);
  const height = Math.max(body + 90, ...sides.map(stackHeight)) + 8;
  const middle = height / 2;
  const shape = Object.hasOwn(BODIES, unit.kind) ? BODIES[unit.kind] : block;
  const inset = shape === manifold ? 60 : 0;
  const placed = [];
  const pipes = sides.map((ports, outgoing) => {
    let y = middle - stackHeight(ports) / 2;
    return ports.map((port, n) => {
      placed.push({ port, x: outgoing ? WIDTH - BOX - 80 : 80, y });
      const from = y + boxHeight(port) / 2;
      y += boxHeight(port) + GAP;
      const away = n - (ports.length - 1) / 2;
      const [to, bend] = [middle + 26 * away, 150 - 28 * Math.abs(away)];
      return pipe(
        outgoing
          ? `M${RIGHT - inset} ${to}H${RIGHT + bend}V${from}H${WIDTH - BOX - 80}`
          : `M${BOX + 80} ${from}H${LEFT - bend}V${to}H${LEFT + inset}`,
      );
    });
  });
  const unseen = all.flat().length - placed.length;
  const name = words(unit.kind) + (unseen ? `, with ${unseen} more streams below` : "");
  const drawing = [
    pipes,
    shape(middle - body / 2, middle + body / 2),
    label(600, middle + body / 2 + 30, name),
  ];
  drawing.push(h("text.label.title", { x: 600, y: middle - body / 2 - 16 }, unit.name));
  // What is measured on the unit itself, such as a header's pressure, goes under it.
  const own = unit.ports.find((port) => port.stream === unit.name);
  const under = middle + body / 2 + 44;
  if (own) placed.push({ port: own, x: (WIDTH - BOX) / 2, y: under });
  const bottom = Math.max(height, own ? under + boxHeight(own) + 4 : 0);
  return schematic(unit, [0, bottom], drawing, placed);
}
