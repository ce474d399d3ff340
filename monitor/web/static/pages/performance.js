// The service sends this page as blocks of text, tables and charts: the report shows the same.

import { cached, get } from "../api.js";
import { plot } from "../chart.js";
import { h } from "../dom.js";
import { when } from "../format.js";
import { empty, heading, marked, panel, stackedTable, subtabs, table } from "../parts.js";
import { oldMark } from "../value.js";

const SOONEST = 10000; // ms between two fetches: each one refits the curves
const AXIS = { gridcolor: "rgba(60,72,84,.13)", automargin: true, fixedrange: true };

export const performanceTabs = (current) =>
  subtabs({ performance: "Losses", savings: "Savings", why: "Why did it change?" }, current);

export async function performancePage(state, status) {
  const load = () => get("performance");
  const { display, time } = await cached(state, status, { name: "all", pause: SOONEST }, load);
  return [
    heading(
      "Performance",
      performanceTabs("performance"),
      time && h("span.quiet", `Over the day to ${when(time)}`),
      oldMark(status),
    ),
    display.map(({ title, blocks }) => blockPanel(title, blocks)),
    !display.length && empty("Nothing to assess until a unit has been steady."),
  ];
}

const drawBlock = (block) => BLOCKS[block.kind](block);
export const blockPanel = (title, blocks) => panel(title, null, h(".blocks", blocks.map(drawBlock)));

export const chartBlock = (chart) =>
  h(
    "figure",
    { key: chart.title, class: chart.half ? "half" : chart.traces[0]?.type },
    h("figcaption", chart.title),
    h(".chart", {
      draw: (element) => plot(element, [chart], () => [chart.traces, layout(chart)]),
      style: `height: ${chart.height}px`,
      role: "img",
      "aria-label": chart.title,
    }),
  );

const BLOCKS = {
  Text: ({ text, warns }) => h("p", warns ? marked("suspect", text) : text),
  Table: ({ headings, rows, align }) =>
    (headings.length > 3 ? stackedTable : table)(
      headings.map((title, n) => [title, align[n] === "r" ? "right" : "", (row) => row[n]]),
      rows,
    ),
  Chart: chartBlock,
};

const layout = (chart) => ({
  margin: { l: 44, r: 8, t: 28, b: 28 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
  ...chart.layout,
  xaxis: { ...AXIS, ...chart.layout.xaxis },
  yaxis: { ...AXIS, ...chart.layout.yaxis },
});
