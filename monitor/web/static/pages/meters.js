import { keep } from "../address.js";
import { cached, get, part } from "../api.js";
import { trendChart } from "../chart.js";
import { h } from "../dom.js";
import { known, number, when, words } from "../format.js";
import {
  calibrateButton,
  calibrationTable,
  error,
  findingPanel,
  standing,
} from "../maintenance.js";
import { meterTable } from "../meter_table.js";
import {
  empty,
  facts,
  findingLink,
  orderLink,
  heading,
  meterStatus,
  pager,
  panel,
  searchBox,
  segments,
  stackedTable,
  subtabs,
  unitLink,
} from "../parts.js";
import { keepPeriod, loadTrend, periodChooser } from "../period.js";
import { valueTile } from "../value.js";
import { blockPanel } from "./performance.js";
import { trendsHref } from "./trends.js";

const PAGE = 50;
const STATUSES = ["confirmed", "suspect", "bad", "unchecked", "ok"];
const SOONEST = 30000; // ms between two fetches of a comparison, which may read months of results

export const meterTabs = (current) =>
  subtabs({ meters: "Health", calibration: "Calibration", events: "Events" }, current);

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

export async function meterPage(state, status, tag) {
  const meter = await get(`meters/${part(tag)}`);
  keepPeriod(state);
  const trend = await loadTrend(state, status, { unit: meter.equipment, tag });
  const { present, corrected, measured, reconciled, difference } = meter.shown;
  const isCorrected = known(corrected.value) && corrected.value !== present.value;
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
      h(".tools", calibrateButton(meter, status)),
    ),
    h(
      ".tiles",
      valueTile("Reading", present, isCorrected && `Corrected: ${number(corrected.value)}`),
      valueTile("Measured", measured),
      valueTile("Reconciled", reconciled),
      valueTile("Measured minus reconciled", difference),
    ),
    meter.findings.map((found) => findingPanel(found, status, tag)),
    panel(
      "Trend",
      [h("a", { href: trendsHref([own]) }, "Compare or export"), periodChooser(state)],
      trendChart(state, [{ trend }]),
    ),
    meter.calibrations.length > 0 &&
      panel("Calibrations", null, calibrationTable(meter.calibrations)),
    meter.past_faults.length > 0 && panel("Past faults", null, pastFaults(meter.past_faults)),
    h("section.panel", { key: "about" }, facts(about)),
  ];
}

const pastFaults = (faults) =>
  stackedTable(
    [
      ["Finding", "", (found) => findingLink(found.id, found.headline)],
      ["Error", "right", (found) => error(found.bias, found.unit)],
      ["Began", "quiet", (found) => when(found.began)],
      ["Ended", "quiet", (found) => `${standing(found)} ${when(found.cleared)}`],
    ],
    faults,
  );

export async function findingPage(state, status, id) {
  const found = await get(`findings/${part(id)}`);
  const { blocks } = await cached(state, status, { name: id, pause: SOONEST }, () =>
    get("comparison", { finding: id }),
  );
  return [
    heading("Finding"),
    findingPanel(found, status),
    blocks.length > 0 && blockPanel("The shape of the error", blocks),
  ];
}
