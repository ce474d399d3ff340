import { keep } from "../address.js";
import { get, part } from "../api.js";
import { chart, loadTrend, period, ranges } from "../chart.js";
import { h } from "../dom.js";
import { decimals, interval, known, number, signed, unitText, when, words } from "../format.js";
import {
  calibrateButton,
  calibrationTable,
  error,
  findingPanel,
  standing,
} from "../maintenance.js";
import {
  empty,
  facts,
  figure,
  findingLink,
  orderLink,
  heading,
  kpiNote,
  meterLink,
  meterStatus,
  pager,
  panel,
  reading,
  searchBox,
  segments,
  table,
  tile,
  unitLink,
} from "../parts.js";
import { blockPanel } from "./performance.js";
import { trendsHref } from "./trends.js";

const PAGE = 50;
const STATUSES = ["confirmed", "suspect", "bad", "unchecked", "ok"];
const SOONEST = 30000; // ms between two fetches of a comparison, which may read months of results

export const meterTabs = (current) =>
  h(
    ".subtabs",
    Object.entries({ meters: "Health", calibration: "Calibration" }).map(([target, text]) =>
      h("a", { href: `#/${target}`, "aria-current": target === current && "page" }, text),
    ),
  );

export async function metersPage(state) {
  keep(state, { status: ["", ...STATUSES], search: "", offset: 0 });
  const found = await get("meters", {
    standing: state.status,
    search: state.search,
    offset: state.offset,
    limit: PAGE,
  });
  const choices = STATUSES.map((name) => [
    name,
    `${name === "ok" ? "OK" : words(name)} ${number(found.standings[name] ?? 0, 0)}`,
  ]);
  return [
    heading(
      "Meters",
      meterTabs("meters"),
      h(
        ".tools",
        segments(state, "status", "Status", [["", "All"], ...choices]),
        searchBox(state, "Find a tag or unit"),
      ),
    ),
    h(
      "section.panel",
      found.meters.length ? meterTable(found.meters, true) : empty("No meter matches."),
      pager(state, PAGE, found.total),
    ),
    h(
      "p.note",
      "The difference is measured minus reconciled, in the latest result. An unchecked meter is one that no balance can test.",
    ),
  ];
}

const difference = (meter) =>
  known(meter.difference)
    ? `${signed(meter.difference, 2)} ${unitText(meter.difference_unit)}`
    : "–";

export function meterTable(meters, withUnit) {
  const places = (meter) => decimals(meter.reconciled ?? meter.measured);
  const about = (meter) => [
    meterLink(meter.tag),
    h("small", meter.finding ?? (meter.description || meter.variable)),
  ];
  const columns = [
    ["Tag", "", about],
    withUnit && ["Equipment", "wide", (meter) => unitLink(meter.equipment)],
    ["Status", "", (meter) => meterStatus(meter)],
    ["Now", "right wide", (meter) => number(meter.present, places(meter))],
    [
      "Measured",
      "right wide",
      (meter) => h("span", { class: meter.held && "held" }, number(reading(meter), places(meter))),
    ],
    [
      "Reconciled",
      "right wide",
      (meter) => h("b", { class: meter.held && "held" }, number(meter.reconciled, places(meter))),
    ],
    ["95 %", "right quiet wide", (meter) => interval(meter.uncertainty, places(meter))],
    ["Unit", "quiet wide", (meter) => unitText(meter.unit)],
    ["Difference", "right", difference],
  ];
  return table(columns.filter(Boolean), meters, (meter) => ({
    key: meter.tag,
    class: meter.status,
  }));
}

export async function meterChart(state, status, unit, tag) {
  const key = JSON.stringify([tag, period(state)]);
  const trend = await loadTrend(state, status, { unit, tag });
  const [line] = trend.series;
  return chart(key, trend, line.unit, [
    { name: "Reconciled", values: line.value, uncertainty: line.uncertainty },
    { name: "Measured", values: line.measured, dash: "dot" },
  ]);
}

export async function meterPage(state, status, tag) {
  const meter = await get(`meters/${part(tag)}`);
  keep(state, { hours: 24, start: "", end: "" });
  const trend = await meterChart(state, status, meter.equipment, tag);
  const reconciled = { ...meter, value: meter.reconciled };
  const own = { kind: "tag", equipment: meter.equipment, name: tag };
  const orders = meter.work_orders.map(({ key, state }) =>
    orderLink(key, `${key} (${words(state).toLowerCase()})`),
  );
  const about = [
    ["Measures", meter.variable],
    ["Equipment", unitLink(meter.equipment)],
    ["Asset", meter.asset],
    ["Work orders", orders.length > 0 && h(".links", orders)],
  ];
  return [
    heading(
      meter.tag,
      h("span.quiet", meter.description),
      meterStatus(meter),
      h(".tools", calibrateButton(tag, status)),
    ),
    h(
      ".tiles",
      tile(
        "Now",
        figure({ value: meter.corrected ?? meter.present, unit: meter.unit }),
        known(meter.corrected) && meter.corrected !== meter.present
          ? `Corrected. It reads ${number(meter.present)}`
          : "As it reads",
      ),
      tile(
        "Measured",
        figure({ value: reading(meter), unit: meter.unit, held: meter.held }),
        meter.held || meter.averaged_from
          ? "Over the span of the result"
          : "Mean of the newest window",
      ),
      tile("Reconciled", figure(reconciled), kpiNote(reconciled)),
      tile(
        "Difference",
        figure({ value: meter.difference, unit: meter.difference_unit, held: meter.held }),
        "Measured minus reconciled",
      ),
    ),
    meter.findings.map((found) => findingPanel(found, status, tag)),
    panel(
      "Trend",
      [h("a", { href: trendsHref([own]) }, "Compare or export"), ranges(state)],
      trend,
    ),
    meter.calibrations.length > 0 &&
      panel("Calibrations", null, calibrationTable(meter.calibrations)),
    meter.past_faults.length > 0 && panel("Past faults", null, pastFaults(meter.past_faults)),
    h("section.panel", { key: "about" }, facts(about)),
  ];
}

const pastFaults = (faults) =>
  h(
    ".stacks",
    table(
      [
        ["Finding", "", (found) => findingLink(found.id, found.headline)],
        ["Error", "right", (found) => error(found.bias, found.unit)],
        ["Began", "quiet", (found) => when(found.began)],
        ["Ended", "quiet", (found) => `${standing(found)} ${when(found.cleared)}`],
      ],
      faults,
    ),
  );

export async function findingPage(state, status, id) {
  const [found, last] = [await get(`findings/${part(id)}`), state.comparison];
  if (last?.id !== id || (last.time !== status.time && Date.now() - last.at > SOONEST)) {
    const { blocks } = await get("comparison", { finding: id });
    state.comparison = { id, blocks, time: status.time, at: Date.now() };
  }
  const { blocks } = state.comparison;
  return [
    heading("Finding"),
    findingPanel(found, status),
    blocks.length > 0 && blockPanel("The shape of the error", blocks),
  ];
}
