// The service sends this page as blocks of text, tables and charts: the report shows the same.

import { get } from "../api.js";
import { plotly } from "../chart.js";
import { h } from "../dom.js";
import { when } from "../format.js";
import { empty, heading, marked, panel, table } from "../parts.js";

const SOONEST = 10000; // ms between two fetches: each one refits the curves
const drawn = new WeakMap();

export async function performancePage(state, status) {
  const last = state.performance;
  if (!last || (last.time !== status.time && Date.now() - last.at > SOONEST)) {
    state.performance = { data: await get("performance"), time: status.time, at: Date.now() };
  }
  const { display, time } = state.performance.data;
  return [
    heading(
      "Performance",
      time && h("span.quiet", `Over the steady hours of the day to ${when(time)}`),
    ),
    display.map(({ title, blocks }) => blockPanel(title, blocks)),
    !display.length && empty("Nothing to assess until a unit has been steady."),
  ];
}

export const blockPanel = (title, blocks) =>
  panel(
    title,
    null,
    h(
      ".blocks",
      blocks.map((block) => BLOCKS[block.kind](block)),
    ),
  );

export const chartBlock = (chart) =>
  h(
    "figure",
    { key: chart.title, class: chart.half && "half" },
    h("figcaption", chart.title),
    h(".chart", {
      draw: (element) => draw(element, chart),
      style: `height: ${chart.height}px`,
      role: "img",
      "aria-label": chart.title,
    }),
  );

const BLOCKS = {
  Text: ({ text, warns }) => h("p", warns ? marked("suspect", text) : text),
  Table: ({ headings, rows, align }) =>
    h(
      headings.length > 3 ? ".stacks" : "div",
      table(
        headings.map((title, n) => [title, align[n] === "r" ? "right" : "", (row) => row[n]]),
        rows,
      ),
    ),
  Chart: chartBlock,
};

async function draw(element, chart) {
  if (drawn.get(element) === chart) return;
  const Plotly = await plotly();
  if (!element.isConnected) return;
  drawn.set(element, chart);
  const axis = { gridcolor: "rgba(60,72,84,.13)", automargin: true, fixedrange: true };
  const layout = {
    margin: { l: 44, r: 8, t: 28, b: 28 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#4a545e" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    height: chart.height,
    ...chart.layout,
    xaxis: { ...axis, ...chart.layout.xaxis },
    yaxis: { ...axis, ...chart.layout.yaxis },
  };
  Plotly.react(element, chart.traces, layout, { displayModeBar: false, responsive: true });
}
