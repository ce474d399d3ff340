import { act, ask, may } from "../actions.js";
import { get, part } from "../api.js";
import { chart, loadTrend, period, ranges } from "../chart.js";
import { h } from "../dom.js";
import { drawBoiler, firesSteam } from "../draw_boiler.js";
import { drawUnit } from "../draw_unit.js";
import {
  decimals,
  interval,
  known,
  kpiName,
  lately,
  number,
  signed,
  unitText,
  words,
} from "../format.js";
import {
  chooser,
  figure,
  heading,
  kpiNote,
  marked,
  panel,
  table,
  tile,
  unitState,
} from "../parts.js";
import { showsPresent } from "../schematic.js";
import { alarmLines } from "./alarms.js";
import { meterChart, meterTable } from "./meters.js";
import { trendsHref } from "./trends.js";

const RAW = [
  ["efficiency_direct", "dash"],
  ["efficiency_indirect", "dot"],
];
const LOSS_NOTES = {
  blowdown_loss: "counted as useful heat",
  blowdown_loss_hhv: "counted as useful heat",
  unaccounted_loss: "by the raw readings",
  unaccounted_loss_hhv: "by the raw readings",
};

export async function unitPage(state, status, name) {
  const unit = await get(`units/${part(name)}`);
  const kpis = new Map(unit.kpis.map((kpi) => [kpi.name, kpi]));
  const choices = [
    ...unit.kpis.map((kpi) => [`kpi:${kpi.name}`, kpiName(kpi)]),
    ...unit.meters.map((meter) => [`tag:${meter.tag}`, `${meter.tag} ${meter.description}`]),
  ];
  const alarms = [...unit.alarms, ...unit.silenced_alarms];
  state.hours ??= 24;
  state.shown ??= unit.headline.length ? `kpi:${unit.headline[0]}` : choices[0]?.[0];
  const trend = state.shown && (await trendOf(state, status, unit, kpis));
  const valued = unit.kpis.filter((kpi) => known(kpi.value));
  const percent = valued.filter((kpi) => /_loss(_hhv)?$/.test(kpi.name) && kpi.unit === "%");
  // Losses on two heating values must not be drawn to one scale.
  const basis = percent.some((kpi) => kpi.basis === "HHV") ? "HHV" : percent[0]?.basis;
  const losses = percent.filter((kpi) => kpi.basis === basis);
  const shown = { kind: state.shown?.slice(0, 3), equipment: name, name: state.shown?.slice(4) };
  const averaged = unit.meters.find((meter) => meter.averaged_from);
  const held = unit.meters.find((meter) => meter.held);
  const reconciled = [
    h("b", "Reconciled"),
    held
      ? h("span.held", `as of ${lately(held.time)}`)
      : averaged && `mean since ${lately(averaged.averaged_from)}`,
  ];
  const key = showsPresent(unit)
    ? h("span.key", h("span.measured", "Now"), h("b", "Less confirmed errors"))
    : h("span.key", h("span.measured", "Measured"), reconciled);
  return [
    heading(
      unit.name,
      h("span.quiet", words(unit.kind)),
      unitState(unit),
      h("span.quiet", unit.reason),
    ),
    alarms.length > 0 && panel("Alarms", null, alarmLines(alarms, status)),
    h(
      ".tiles",
      { key: "tiles" },
      unit.headline.map((kpi) =>
        tile(kpiName(kpis.get(kpi)), figure(kpis.get(kpi)), kpiNote(kpis.get(kpi))),
      ),
    ),
    panel("Schematic", key, firesSteam(unit) ? drawBoiler(unit) : drawUnit(unit)),
    trend &&
      panel(
        "Trend",
        [
          h("a", { href: trendsHref([shown]) }, "Compare or export"),
          h(".tools", chooser(state, "shown", "Value to show", choices), ranges(state)),
        ],
        trend,
      ),
    h(
      ".columns",
      { key: "checks" },
      losses.length > 0 &&
        panel(
          "Losses",
          h("span.quiet", `% of heat input${basis ? `, ${basis}` : ""}`),
          lossBars(losses),
        ),
      unit.balances.length > 0 &&
        panel("Balances", h("span.quiet", "Of the raw readings"), balances(unit.balances)),
    ),
    unit.meters.length > 0 && panel("Meters", null, meterTable(unit.meters, false)),
    h(
      ".columns",
      { key: "figures" },
      valued.length > 0 && panel("All KPIs", null, kpiTable(valued)),
      unit.limits.length > 0 &&
        panel("Alarm limits", may(status, "operate") && relearn(unit), limits(unit.limits)),
    ),
  ];
}

async function trendOf(state, status, unit, kpis) {
  const name = state.shown.slice("kpi:".length);
  if (state.shown.startsWith("tag:")) return meterChart(state, status, unit.name, name);
  const twins = RAW.map(([other, dash]) => [name.replace("efficiency", other), dash]);
  const raw = /^efficiency(_hhv)?$/.test(name) ? twins.filter(([other]) => kpis.has(other)) : [];
  const key = JSON.stringify([state.shown, period(state)]);
  const trend = await loadTrend(state, status, {
    unit: unit.name,
    kpi: [name, ...raw.map(([other]) => other)],
  });
  const [main, ...others] = trend.series;
  return chart(key, trend, main.unit, [
    { name: kpiName(main), values: main.value, uncertainty: main.uncertainty },
    ...others.map((line, n) => ({ name: kpiName(line), values: line.value, dash: raw[n][1] })),
  ]);
}

function lossBars(losses) {
  const longest = Math.max(10, ...losses.map((loss) => loss.value ?? 0));
  const bar = (loss) =>
    h(
      ".loss",
      { class: loss.held && "held" },
      h(
        "span",
        words(loss.name.replace(/_hhv$/, "")),
        LOSS_NOTES[loss.name] && h("small", LOSS_NOTES[loss.name]),
      ),
      h(
        ".track",
        h("i", {
          class: LOSS_NOTES[loss.name] && "hollow",
          style: `width:${(100 * Math.max(loss.value ?? 0, 0)) / longest}%`,
        }),
      ),
      h(
        "span.right",
        h("b", number(loss.value, 2)),
        " ",
        h("span.quiet", interval(loss.uncertainty, 2)),
      ),
    );
  const aside = (loss) => Number(loss.name in LOSS_NOTES);
  return h(".losses", [...losses].sort((a, b) => aside(a) - aside(b)).map(bar));
}

const dimmed = (row) => ({ class: row.held && "held" });

const balances = (rows) =>
  table(
    [
      ["Balance", "", (row) => words(row.name)],
      [
        "Off by",
        "right",
        (row) =>
          known(row.value)
            ? `${signed(row.value, decimals(row.uncertainty))} ${unitText(row.unit)}`
            : "",
      ],
      ["Expected", "right quiet", (row) => interval(row.uncertainty, decimals(row.uncertainty))],
      [
        "Result",
        "",
        (row) =>
          row.fails
            ? marked("suspect", "Fails")
            : h("span.quiet", known(row.value) ? "Holds" : "Not checked"),
      ],
    ],
    rows,
    dimmed,
  );

const kpiTable = (rows) =>
  table(
    [
      ["KPI", "", kpiName],
      ["Value", "right", (row) => h("b", number(row.value))],
      ["95 %", "right quiet", (row) => interval(row.uncertainty, decimals(row.value))],
      ["Unit", "quiet", (row) => unitText(row.unit)],
    ],
    rows,
    dimmed,
  );

const limitText = (row) =>
  known(row.limit)
    ? `${row.side} ${number(row.limit)} ${unitText(row.unit)} ${row.basis}`
    : h("span.quiet", "Learning");

const limits = (rows) =>
  table(
    [
      ["Alarm", "", (row) => row.title],
      ["Priority", "quiet wide", (row) => words(row.priority)],
      ["Limit", "right", limitText],
      ["From", "quiet wide", (row) => (row.learnt ? "Usual running" : "Fixed")],
    ],
    rows,
  );

function relearn(unit) {
  const onclick = async () => {
    const text =
      "Do this after a deliberate change, such as a new set point. These limits raise no alarm until they are learnt again.";
    const values = await ask(
      `Learn ${unit.name}'s usual values again`,
      text,
      [{ name: "note", label: "Reason", required: true }],
      "Learn again",
    );
    if (values) act(`units/${part(unit.name)}/relearn`, values);
  };
  return unit.limits.some((limit) => limit.learnt) && h("button", { onclick }, "Learn again");
}
