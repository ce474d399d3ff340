import { get, part } from "../api.js";
import { chart, loadTrend, ranges } from "../chart.js";
import { h } from "../dom.js";
import { decimals, interval, known, number, signed, unitText, when, words } from "../format.js";
import {
  empty,
  facts,
  figure,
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

const PAGE = 50;

export async function metersPage(state) {
  state.status ??= "";
  const found = await get("meters", {
    status: state.status,
    search: state.search,
    offset: state.offset,
    limit: PAGE,
  });
  const choices = ["suspect", "bad", "unchecked", "ok"].map((name) => [
    name,
    `${name === "ok" ? "OK" : words(name)} ${number(found.counts[name], 0)}`,
  ]);
  return [
    heading(
      "Meter health",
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
      "The difference is measured minus reconciled, in the last steady window. An unchecked meter is one that no balance can test.",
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
    ["Status", "", (meter) => meterStatus(meter.status)],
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
  const key = `${tag}/${state.hours}`;
  const trend = await loadTrend(state, status, { unit, tag });
  const [line] = trend.series;
  return chart(key, trend, line.unit, [
    { name: "Reconciled", values: line.value, uncertainty: line.uncertainty },
    { name: "Measured", values: line.measured, dash: "dot" },
  ]);
}

export async function meterPage(state, status, tag) {
  const meter = await get(`meters/${part(tag)}`);
  state.hours ??= 24;
  const trend = await meterChart(state, status, meter.equipment, tag);
  const reconciled = { ...meter, value: meter.reconciled };
  const about = [
    ["Measures", meter.variable],
    ["Equipment", unitLink(meter.equipment)],
    ["Asset", meter.asset],
  ];
  return [
    heading(meter.tag, h("span.quiet", meter.description), meterStatus(meter.status)),
    h(
      ".tiles",
      tile(
        "Measured",
        figure({ value: reading(meter), unit: meter.unit, held: meter.held }),
        meter.held ? `Now ${number(meter.measured)}` : "Mean of the newest window",
      ),
      tile("Reconciled", figure(reconciled), kpiNote(reconciled)),
      tile(
        "Difference",
        figure({ value: meter.difference, unit: meter.difference_unit, held: meter.held }),
        "Measured minus reconciled",
      ),
    ),
    meter.findings.map(finding),
    panel("Trend", ranges(state), trend),
    h("section.panel", { key: "about" }, facts(about)),
  ];
}

function finding(found) {
  const error =
    known(found.bias) &&
    `${signed(found.bias, 2)} ${interval(found.bias_uncertainty, 2)} ${unitText(found.unit)}`;
  return panel(
    found.headline,
    h("span.chip", found.confirmed ? "Confirmed" : "Not confirmed"),
    facts([
      ["Evidence", found.evidence],
      ["What to check", found.action],
      ["Suspects", found.tags.length > 1 && found.tags.map((tag) => [meterLink(tag), " "])],
      ["Error", error],
      ["Began", when(found.began)],
      ["NAMUR NE 107", words(found.ne107)],
    ]),
  );
}
