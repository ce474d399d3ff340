import { keep } from "../address.js";
import { cached, download, get } from "../api.js";
import { books } from "../books.js";
import { plain } from "../chart.js";
import { h } from "../dom.js";
import { decimals, interval, known, number, signed, unitText } from "../format.js";
import { chooser, empty, heading, panel, segments, stackedTable, tile } from "../parts.js";
import { figure, oldMark } from "../value.js";
import { chartBlock } from "./performance.js";

const SOONEST = 10000; // ms between two fetches
const NEARLY_WHOLE = 0.98; // a tile that covers less of its time says so
const PERIODS = {
  day: ["Days", 31],
  month: ["Months", 24],
};

export async function totalsPage(state, status) {
  keep(state, { unit: "", period: Object.keys(PERIODS) });
  const query = { period: state.period, unit: state.unit, count: PERIODS[state.period][1] };
  const months = state.period === "month" && (await get("months")).months;
  const fetching = { name: "totals", asks: [query, months], pause: SOONEST };
  const { units, totals, network, quantities, charts } = await cached(state, status, fetching, async () => {
    const found = await get("totals", { ...query, network: true });
    const totals = found.totals.filter((total) => total.equipment === state.unit);
    const network = found.totals.filter((total) => total.equipment !== state.unit);
    const quantities = groups(totals, (total) => total.quantity);
    return { ...found, totals, network, quantities, charts: quantities.map(bars) };
  });
  const save = () => download("totals", { ...query, network: true, count: 4000, format: "csv" });
  const periods = Object.entries(PERIODS).map(([name, [text]]) => [name, text]);
  const tools = h(
    ".tools",
    chooser(state, "unit", "Unit", [["", "The whole site"], ...units.map((name) => [name, name])]),
    h("button", { onclick: save }, "Export CSV"),
    segments(state, "period", "Period", periods),
  );
  if (!totals.length) {
    if (network.length) return [heading("Totals", tools), networkPanel(network)];
    return [heading("Totals", tools), h("section.panel", empty("Nothing has been totalled yet."))];
  }
  const closed = (row) => months.find(({ month }) => month === row[0].date);
  const more = months ? [["Books", "", (row) => books(row[0], closed(row), status)]] : [];
  return [
    heading("Totals", tools),
    h(
      ".tiles",
      quantities.map((own) => newest(own.at(-1), status)),
    ),
    quantities[0].length > 1 &&
      h("section.panel", { key: "charts" }, h(".blocks", charts.map(chartBlock))),
    panel(`By ${state.period}`, null, periodTable(totals, quantities, more)),
    network.length > 0 && networkPanel(network),
    h(
      "p.note",
      "Corrected totals take out every known error, back to where it began. Covered is the share of the whole period that a corrected total holds, and for the site it is that of the unit with the most gaps. Substituted estimates a gap from the mean rate before and after it, and is not part of the corrected total.",
    ),
  ];
}

// The items that share a key, in the order that the keys first come.
function groups(items, key) {
  const found = new Map();
  for (const item of items) found.set(key(item), [...(found.get(key(item)) ?? []), item]);
  return [...found.values()];
}

const title = (total) => total.title.replace("CO2", "CO₂");
const date = (total) => total.date + (total.complete ? "" : ", so far");

function newest(total, status) {
  const [start, end, until] = [total.start, total.end, status.time].map(Date.parse);
  const share = (total.covered * (end - start)) / (Math.min(end, until) - start);
  const old = !total.complete && oldMark(status);
  return tile(title(total), figure({ ...total, value: total.corrected, recency: old && "old" }), [
    h("span", date(total)),
    share < NEARLY_WHOLE && h("span", `Covers ${percent(share)} of that time`),
    old,
  ]);
}

// The meters' own sum can be compared only if it holds the same hours.
const sameHours = (total) => Math.abs(total.covered - total.metered) < 0.005;
const percent = (share) => `${Math.floor(100 * share + 1e-6)} %`;

function metered(total) {
  if (!known(total.measured)) return "Not metered";
  const amount = `Metered ${number(total.measured, decimals(total.corrected))}`;
  if (!sameHours(total)) return `${amount} in ${percent(total.metered)} of the time`;
  const gap = 100 * (total.measured / total.corrected - 1);
  return total.corrected > 0 ? `${amount}, ${signed(gap, 1)} %` : amount;
}

const cell = (total) => [
  known(total?.corrected)
    ? [
        h("b", number(total.corrected)),
        " ",
        h("span.quiet", interval(total.uncertainty, decimals(total.corrected))),
        h("small", metered(total)),
      ]
    : "–",
  total?.substituted > 0 && h("small", `Substituted ${number(total.substituted)} more`),
];

// The two latest periods, so that a whole one is always among them.
function networkPanel(totals) {
  const periods = groups(totals, (total) => total.date).slice(-2);
  const figures = (total) => [
    cell(total),
    total?.covered < NEARLY_WHOLE && h("small", `Covers ${percent(total.covered)} of the period`),
  ];
  const columns = [
    ["Unit", "", ([first]) => first.equipment],
    ["Total", "", ([first]) => `${first.title}, ${unitText(first.unit)}`],
    ...periods.map(([first]) => [
      date(first),
      "right",
      (row) => figures(row.find((total) => total.date === first.date)),
    ]),
  ];
  const rows = groups(periods.flat(), (total) => `${total.equipment}/${total.quantity}`);
  return panel("Headers, users and turbines", null, stackedTable(columns, rows));
}

function periodTable(totals, quantities, more) {
  // Beside a closed month's figure.
  const later = (total) =>
    known(total?.difference) &&
    h("small.later", `Would change by ${signed(total.difference, Math.max(decimals(total.difference), 1))}`);
  const figures = (total) => [cell(total), later(total)];
  const covered = (row) => Math.min(...row.map((total) => total.covered));
  const columns = [
    ["Period", "time", (row) => date(row[0])],
    ...quantities.map(([first]) => [
      `${title(first)}, ${unitText(first.unit)}`,
      "right",
      (row) => figures(row.find((total) => total.quantity === first.quantity)),
    ]),
    ["Covered", "right", (row) => percent(covered(row))],
    ...more,
  ];
  const rows = groups(totals, (total) => total.date);
  rows.sort((a, b) => b[0].date.localeCompare(a[0].date));
  return stackedTable(columns, rows);
}

function bars(own) {
  const x = own.map((total) => total.date);
  const values = (name) => own.map((total) => total[name]);
  const comparable = own.map((total) => (sameHours(total) ? total.measured : null));
  const error_y = { array: values("uncertainty"), color: "#20272e", thickness: 1, width: 0 };
  return {
    title: title(own[0]),
    half: true,
    height: 230,
    traces: [
      {
        x,
        y: values("corrected"),
        name: "Corrected",
        type: "bar",
        marker: { color: "#9aa3ab" },
        error_y,
      },
      { x, y: comparable, name: "Metered", mode: "markers", marker: { color: "#20272e" } },
    ],
    layout: {
      xaxis: { type: "category", nticks: 5, tickangle: 0 },
      yaxis: { title: { text: plain(unitText(own[0].unit)) } },
      hovermode: "x unified",
    },
  };
}
