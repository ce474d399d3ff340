import { get } from "../api.js";
import { sparkline } from "../chart.js";
import { h } from "../dom.js";
import { known, kpiName, number, plural, span, words } from "../format.js";
import {
  empty,
  heading,
  marked,
  panel,
  searchBox,
  symbol,
  table,
  tile,
  unitHref,
  unitState,
} from "../parts.js";
import { caption, figure, oldMark, ownTiming, some, valueTile, withUnit } from "../value.js";
import { acknowledgeAll, alarmLines, silent } from "./alarms.js";

const MANY = 12; // from here on the cards are compact, and the abnormal ones come first
const RANKS = { high: 3, medium: 2, low: 1 };

export async function overviewPage(state, status) {
  const site = await get("overview");
  const many = site.units.length > MANY;
  const wanted = (state.search ?? "").toLowerCase();
  const units = site.units.filter((unit) =>
    `${unit.name} ${unit.kind}`.toLowerCase().includes(wanted),
  );
  const rank = (unit) => RANKS[unit.alarms.priority] ?? (unit.faulty_meters.length ? 0.5 : 0);
  if (many) units.sort((a, b) => rank(b) - rank(a));
  const quiet = silent(site.silent_alarms);
  const steady = site.units.filter((unit) => unit.shown_state === "steady").length;
  const summary = status.time
    ? `${steady} of ${plural(site.units.length, "unit")} steady`
    : "Waiting for the first window of readings";
  return [
    heading(
      status.site,
      h("span.quiet", summary),
      h("a", { href: "#/flowsheet" }, "Flowsheet"),
      many && searchBox(state, "Find a unit"),
    ),
    h(".tiles", site.totals.map(total), meterTile(site.standings, status)),
    panel(
      "Needs attention",
      [
        h("a", { href: "#/alarms" }, site.more_alarms ? `${site.more_alarms} more` : "All alarms"),
        acknowledgeAll(site.alarms, status),
      ],
      alarmLines(site.alarms, status),
      !site.alarms.length &&
        empty(quiet ? `No alarm is sounding: ${quiet}.` : "No alarms."),
    ),
    h(
      ".cards",
      { key: "cards", class: many && "compact" },
      units.map((unit) => card(unit, many)),
    ),
    !units.length && empty("No unit matches."),
    site.sources.length > 0 && panel("Data sources", null, sources(site.sources)),
  ];
}

function total(kpi) {
  const name = kpiName(kpi.name === "efficiency" ? { ...kpi, name: "firing_efficiency" } : kpi);
  return valueTile(name, kpi.shown, `Of ${some(kpi.counted)}`);
}

function meterTile({ ok = 0, confirmed = 0, suspect = 0, bad = 0, unchecked = 0 }, status) {
  const all = ok + confirmed + suspect + bad + unchecked;
  const notes = [
    oldMark(status),
    confirmed > 0 && marked("confirmed", plural(confirmed, "confirmed fault")),
    suspect > 0 && marked("suspect", `${suspect} suspect`),
    bad > 0 && marked("bad", `${bad} bad`),
    unchecked > 0 && h("span", `${number(unchecked, 0)} unchecked`),
  ];
  const value = h(".figure", h("strong", number(ok, 0)), h("span", `of ${number(all, 0)}`));
  return h(
    "a.tile",
    { href: "#/meters" },
    h("h3", "Meters checked and OK"),
    value,
    h("p.note", notes),
  );
}

function card(unit, compact) {
  const [first, ...others] = unit.kpis;
  const { priority, active, unacknowledged } = unit.alarms;
  const line = (kpi) =>
    h("div", h("dt", kpiName(kpi), ownTiming(kpi.shown, first.shown)), h("dd", withUnit(kpi.shown)));
  const faults = unit.faulty_meters;
  const quiet = silent(unit.silent_alarms);
  return h(
    "a.card",
    { key: unit.name, href: unitHref(unit.name), class: priority },
    h(
      ".card-head",
      h("h2", unit.name),
      !compact && h("span.quiet", words(unit.kind)),
      unitState(unit),
    ),
    first && h(".lead", h("div", h("h3", kpiName(first)), figure(first.shown)), sparkline(unit.recent)),
    first && h("p.note", caption(first.shown)),
    !compact && h("dl.lines", others.map(line)),
    h(
      ".card-foot",
      priority &&
        h(
          "span.marked",
          { class: unacknowledged > 0 && "new" },
          symbol(priority),
          plural(active, "alarm"),
        ),
      faults.length > 0 &&
        marked(
          faults[0].standing,
          faults.length > 2
            ? plural(faults.length, "meter")
            : faults.map((meter) => meter.tag).join(", "),
        ),
      quiet && h("span.quiet", quiet),
      !priority && !faults.length && !quiet && h("span.quiet", "No alarms"),
    ),
  );
}

function linkState({ up, error }) {
  if (!up) return marked("bad", `Down. ${error}`);
  return error ? marked("suspect", `Up for now. ${error}`) : h("span.quiet", "Up");
}

const sources = (rows) =>
  table(
    [
      ["Source", "", (row) => row.name],
      ["Link", "", linkState],
      ["Last reading", "right", (row) => (known(row.age) ? `${span(row.age)} ago` : "None yet")],
    ],
    rows,
  );
