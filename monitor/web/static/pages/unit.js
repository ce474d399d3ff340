import { ask, may, perform } from "../actions.js";
import { keep } from "../address.js";
import { get, part } from "../api.js";
import { trendChart } from "../chart.js";
import { h } from "../dom.js";
import { drawBoiler, firesSteam } from "../draw_boiler.js";
import { drawUnit } from "../draw_unit.js";
import { decimals, interval, known, kpiName, number, plainName, signed, unitText, words } from "../format.js";
import { meterTable } from "../meter_table.js";
import { chooser, heading, marked, panel, table, unitState } from "../parts.js";
import { keepPeriod, loadTrend, periodChooser } from "../period.js";
import { schematicKey } from "../schematic.js";
import { amount, caption, ownTiming, valueTile, withUnit } from "../value.js";
import { alarmLines } from "./alarms.js";
import { trendsHref } from "./trends.js";

const RAW = [
  ["efficiency_direct", "dash"],
  ["efficiency_indirect", "dot"],
];
const LOSS_NOTES = {
  blowdown_loss: "counted as useful heat",
  unaccounted_loss: "by the raw readings",
};

export async function unitPage(state, status, name) {
  const unit = await get(`units/${part(name)}`);
  const kpis = new Map(unit.kpis.map((kpi) => [kpi.name, kpi]));
  const choices = [
    ...unit.kpis.map((kpi) => [`kpi:${kpi.name}`, kpiName(kpi)]),
    ...unit.meters.map((meter) => [`tag:${meter.tag}`, `${meter.tag} ${meter.description}`]),
  ];
  const alarms = [...unit.alarms, ...unit.silenced_alarms];
  keepPeriod(state);
  const leading = unit.headline.slice(0, 1).map((kpi) => `kpi:${kpi}`);
  keep(state, { shown: [...leading, ...choices.map(([choice]) => choice), ""] });
  const trend = state.shown && (await trendOf(state, status, unit, kpis));
  const valued = unit.kpis.filter((kpi) => known(kpi.shown.value));
  const losses = valued.filter((kpi) => plainName(kpi).endsWith("_loss") && kpi.unit === "%");
  const basis = losses[0]?.basis;
  const shown = { kind: state.shown?.slice(0, 3), equipment: name, name: state.shown?.slice(4) };
  return [
    heading(
      unit.name,
      h("span.quiet", words(unit.kind)),
      unitState(unit),
      unit.shown_state === unit.state && h("span.quiet", unit.reason),
    ),
    alarms.length > 0 && panel("Alarms", null, alarmLines(alarms, status)),
    h(
      ".tiles",
      { key: "tiles" },
      unit.headline.map((kpi) => kpiTile(kpis.get(kpi))),
    ),
    panel("Schematic", schematicKey(unit), firesSteam(unit) ? drawBoiler(unit) : drawUnit(unit)),
    trend &&
      panel(
        "Trend",
        [
          h("a", { href: trendsHref([shown]) }, "Compare or export"),
          h(".tools", chooser(state, "shown", "Value to show", choices), periodChooser(state)),
        ],
        trend,
      ),
    h(
      ".columns",
      { key: "checks" },
      losses.length > 0 &&
        panel(
          "Losses",
          covering(losses, `% of heat input${basis ? `, ${basis}` : ""}. `),
          lossBars(losses),
        ),
      unit.balances.length > 0 &&
        panel("Balances", covering(unit.balances, "Of the raw readings. "), balances(unit.balances)),
    ),
    unit.meters.length > 0 && panel("Meters", null, meterTable(unit.meters, false)),
    h(
      ".columns",
      { key: "figures" },
      valued.length > 0 && panel("All KPIs", covering(valued), kpiTable(valued)),
      unit.limits.length > 0 &&
        panel("Alarm limits", may(status, "operate") && relearn(unit), limits(unit.limits)),
    ),
  ];
}

// A panel is captioned as its first row with a value is. Rows that differ say so themselves.
const lead = (rows) => (rows.find((row) => known(row.shown.value)) ?? rows[0]).shown;
const covering = (rows, text) => h("span.quiet", text, caption(lead(rows)));

function kpiTile(kpi) {
  const isRaw = plainName(kpi).endsWith("direct") && known(kpi.shown.value);
  return valueTile(kpiName(kpi), kpi.shown, isRaw && "From the raw readings");
}

async function trendOf(state, status, unit, kpis) {
  const name = state.shown.slice("kpi:".length);
  if (state.shown.startsWith("tag:")) {
    const trend = await loadTrend(state, status, { unit: unit.name, tag: name });
    return trendChart(state, [{ trend }]);
  }
  const twins = RAW.map(([other, stroke]) => [name.replace("efficiency", other), stroke]);
  const raw = /^efficiency(_hhv)?$/.test(name) ? twins.filter(([other]) => kpis.has(other)) : [];
  const kpi = [name, ...raw.map(([other]) => other)];
  const trend = await loadTrend(state, status, { unit: unit.name, kpi });
  const others = trend.series
    .slice(1)
    .map((line, n) => ({ name: kpiName(line), values: line.value, stroke: raw[n][1] }));
  return trendChart(state, [{ trend, others }]);
}

function lossBars(losses) {
  const note = (loss) => LOSS_NOTES[plainName(loss)];
  const longest = Math.max(10, ...losses.map((loss) => loss.value ?? 0));
  const bar = (loss) =>
    h(
      ".loss",
      h(
        "span",
        words(plainName(loss)),
        note(loss) && h("small", note(loss)),
        ownTiming(loss.shown, lead(losses)),
      ),
      h(
        ".track",
        h("i", {
          class: note(loss) && "hollow",
          style: `width:${(100 * Math.max(loss.value ?? 0, 0)) / longest}%`,
        }),
      ),
      h(
        "span.right",
        h("b", amount(loss.shown, number(loss.value, 2))),
        " ",
        h("span.quiet", interval(loss.uncertainty, 2)),
      ),
    );
  return h(".losses", [...losses.filter((loss) => !note(loss)), ...losses.filter(note)].map(bar));
}

function balanceResult({ shown, fails }) {
  if (!known(shown.value)) return h("span.quiet", "Not checked");
  return fails ? marked("suspect", "Fails") : h("span.quiet", "Holds");
}

const offBy = (shown) => withUnit(shown, signed(shown.value, decimals(shown.uncertainty)));
const width = (shown, size) => interval(shown.uncertainty, decimals(size));

const balances = (rows) =>
  table(
    [
      ["Balance", "", (row) => [words(row.name), ownTiming(row.shown, lead(rows))]],
      ["Off by", "right", (row) => offBy(row.shown)],
      ["Expected", "right quiet", ({ shown }) => width(shown, shown.uncertainty)],
      ["Result", "", balanceResult],
    ],
    rows,
  );

const kpiTable = (rows) =>
  table(
    [
      ["KPI", "", (row) => [kpiName(row), ownTiming(row.shown, lead(rows))]],
      ["Value", "right", (row) => h("b", amount(row.shown))],
      ["95 %", "right quiet", ({ shown }) => width(shown, shown.value)],
      ["Unit", "quiet", (row) => unitText(row.unit)],
    ],
    rows,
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
  const text =
    "Do this after a deliberate change, such as a new set point. These limits raise no alarm until they are learnt again.";
  const fields = [{ name: "note", label: "Reason", required: true }];
  const onclick = () =>
    ask(`Learn ${unit.name}'s usual values again`, text, fields, "Learn again", (values) =>
      perform(`units/${part(unit.name)}/relearn`, values),
    );
  return unit.limits.some((limit) => limit.learnt) && h("button", { onclick }, "Learn again");
}
