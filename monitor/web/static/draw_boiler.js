// A boiler, with the sections that this one has.

import { h } from "./dom.js";
import { BOX, WIDTH, boxHeight, label, pipe, schematic } from "./schematic.js";

const RIGHT = WIDTH - BOX;
const STEAM = 142; // heights of the steam line, and of the water line into the drum
const WATER = 214;
const OFF_BELOW = 5; // % of full load
const FLAME = [
  [
    "path.flame",
    "M350 481c30-6 38-22 36-48 10 6 14 14 15 22 12-16 16-38 9-62 34 26 52 62 42 92-11 33-66 32-102-4z",
  ],
  ["path.flame.core", "M358 482c26 0 50-8 62-34 12 16 16 30 9 41-11 16-46 11-71-7z"],
];

// A unit counts as off only after a whole window, but its load shows a trip at once.
function isFiring(unit) {
  const load = unit.kpis.find((kpi) => kpi.name === "load")?.shown.value ?? Infinity;
  return !["off", "no_data"].includes(unit.shown_state) && load >= OFF_BELOW;
}

// Four passes of tube that start at the top of the gas duct, from x to x + 72.
const coil = (x) => `M${x} 300V402a12 12 0 0 0 24 0V352a12 12 0 0 1 24 0V402a12 12 0 0 0 24 0V300`;

// As the model has it: steam is saturated unless its temperature is known and its quality is not.
function isSuperheated(steam) {
  const quantities = steam?.values.map((value) => value.quantity) ?? [];
  return quantities.includes("temperature") && !quantities.includes("quality");
}

export const firesSteam = (unit) =>
  ["furnace", "raises_steam"].every((role) => unit.roles.includes(role));

export function drawBoiler(unit) {
  const ports = new Map(unit.ports.map((port) => [port.name, port]));
  const placed = [];
  // `align` is the share of the box that lies above y.
  const place = (name, x, y, align = 0) => {
    const port = ports.get(name);
    if (port) placed.push({ port, x, y: y - align * boxHeight(port) });
    return port;
  };
  const leader = (x, from, to) => [
    h("path.leader", { d: `M${x} ${from}V${to}` }),
    h("circle.tap", { cx: x, cy: to, r: 4 }),
  ];

  const burners = [...unit.fuels, "atomizing_steam"].filter((name) => ports.has(name));
  const feeds = [];
  let y = Math.max(
    272,
    470 - burners.reduce((sum, name) => sum + boxHeight(ports.get(name)) + 10, 0),
  );
  for (const name of burners) {
    const height = boxHeight(place(name, 0, y));
    feeds.push(h("path.pipe", { d: `M${BOX} ${y + height / 2}H262V462` }));
    y += height + 10;
  }
  const air = Math.max(y, 484) + (ports.has("air") ? boxHeight(ports.get("air")) / 2 : 30);
  place("air", 0, air, 0.5);

  const economizer = ports.has("economizer_outlet") || ports.has("economizer_gas_inlet");
  const superheater =
    ports.has("spray") || ports.has("superheater_outlet") || isSuperheated(ports.get("steam"));
  const drawing = [
    h("path.casing", {
      d: "M330 280H490V320H896L904 205H944L956 432H490V540L450 575H370L330 540Z",
    }),
    h("path.wall", { d: "M372 236V262H343V534L376 562H444L477 534V440M448 236V262H477V312" }),
    isFiring(unit) && FLAME.map(([selector, d]) => h(selector, { d })),
    h("rect.vessel", { x: 312, y: 448, width: 36, height: 66, rx: 3 }),
    label(410, 345, "Furnace"),
    h("path.flue", { d: "M503 376h34M858 376h66V240", "marker-end": "url(#arrow)" }),
    feeds,
    pipe("M261 462H311"),
    pipe(`M${BOX} ${air}H286V500H311`, "air"),
    h("circle.vessel", { cx: 250, cy: air, r: 17 }),
    h("path.wall", { d: `M241 ${air - 14}l25 9v10l-25 9` }),
    place("feedwater", 750, 500) &&
      (economizer
        ? [
            h("path.pipe", {
              d: "M832 500V402M832 402V352a12 12 0 0 0-24 0V402a12 12 0 0 1-24 0V352",
            }),
            h("path.pipe", { d: "M784 352a12 12 0 0 0-24 0V402a12 12 0 0 1-24 0V300" }),
            pipe(`M736 300V${WATER}H481`),
            label(778, 453, "Economizer"),
          ]
        : [h("path.gap", { d: "M800 440V312" }), pipe(`M800 500V${WATER}H481`)]),
    superheater
      ? [
          h("path.gap", { d: `M556 ${WATER - 9}v18M628 ${WATER - 9}v18` }),
          h("path.pipe.steam", { d: `M450 176V${STEAM}H556V300${coil(556)}` }),
          pipe(`M628 300V${STEAM}H${RIGHT}`, "steam"),
          label(592, 453, "Superheater"),
        ]
      : pipe(`M450 176V${STEAM}H${RIGHT}`, "steam"),
    h("rect.vessel", { x: 340, y: 174, width: 140, height: 64, rx: 32 }),
    h("path.water", { d: "M342 208H478a30 30 0 0 1-30 28H372a30 30 0 0 1-30-28z" }),
    label(410, 198, "Drum"),
    place("blowdown", 0, WATER, 0.62) && pipe(`M341 ${WATER}H${BOX}`),
    place("drum", 284, 114, 1) && leader(392, 114, 174),
    place("economizer_outlet", 664, WATER + 14, 0.5) && null,
    place("superheater_outlet", 517, 114, 1) && leader(680, 114, STEAM),
    place("spray", 750, 114, 1) && [
      h("circle.vessel", { cx: 858, cy: STEAM, r: 11 }),
      pipe(`M858 114V${STEAM - 4}`),
    ],
    place("steam", RIGHT, STEAM, 0.5) && null,
    place("economizer_gas_inlet", 517, 500) && leader(684, 500, 390),
    place("stack", RIGHT, 290, 0.5) && [
      h("path.leader", { d: `M${RIGHT} 290H938` }),
      h("circle.tap", { cx: 938, cy: 290, r: 4 }),
    ],
  ];
  const bottom = Math.max(580, ...placed.map((at) => at.y + boxHeight(at.port)));
  return schematic(
    unit,
    [Math.min(STEAM - 16, ...placed.map((at) => at.y)) - 4, bottom + 4],
    drawing,
    placed,
  );
}
