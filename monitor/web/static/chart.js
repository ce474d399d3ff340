// Trends. Plotly is large, so it is fetched only when the first one is shown.

import { changeLines, changeNotes, changeNumbers, panelsByUnit } from "./changes.js";
import { h } from "./dom.js";
import { known, offsetAt, unitText, when } from "./format.js";
import { change, empty } from "./parts.js";
import { fromAxis, timeAxis, toAxis, zoneNames } from "./time_axis.js";

const INK = "#20272e";
const RAW = "#6b7681";
// Each is also a class of the legend.
const STROKES = {
  solid: { color: INK, width: 2 },
  averaged: { color: "#8d97a1", width: 3 },
  dash: { color: RAW, width: 1.3, dash: "dash" },
  dot: { color: RAW, width: 1.3, dash: "dot" },
};
const AXIS = {
  gridcolor: "rgba(60,72,84,.13)",
  zeroline: false,
  ticklabelstandoff: 5,
  automargin: true,
};
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
const TITLE_SHARE = 0.14; // of a panel's height
const drawn = new WeakMap();
let library;

function plotly() {
  library ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "static/plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      library = null;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(script);
  });
  return library;
}

// Draws the [traces, layout] that `describe` gives, unless the element already shows these
// `sources`. Resolves to whether this was its first drawing.
export async function plot(element, sources, describe) {
  const before = drawn.get(element);
  if (before?.length === sources.length && sources.every((own, n) => own === before[n])) return;
  const Plotly = await plotly();
  if (!element.isConnected) return;
  const isNew = !drawn.has(element);
  drawn.set(element, sources);
  const [data, layout] = describe();
  const frame = {
    height: element.clientHeight,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#4a545e" },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
  };
  await Plotly.react(element, data, { ...frame, ...layout }, CONFIG);
  return isNew;
}

// Plotly reads a few HTML tags in its labels.
export const plain = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

// Draws `panels` one above the other on one time axis. Each is {trend, title, others}: a trend's
// first series is drawn, and `others` are further lines, as {name, values, stroke}.
export function trendChart(state, wanted) {
  const [{ trend }] = wanted;
  if (trend.refused) return empty(trend.refused);
  const panels = wanted.flatMap(panelsByUnit);
  const lines = panels.flatMap(linesOf);
  if (!lines.length) return empty("No values in this period.");
  const draw = async (element) => {
    const trends = wanted.map((panel) => panel.trend);
    const isNew = await plot(element, trends, () => [panels.flatMap(traces), layout(panels, element)]);
    if (isNew) followZoom(element, state);
  };
  const style = panels.length > 1 && `height: ${40 + 170 * panels.length}px`;
  const strokes = new Map(lines.map((line) => [line.name, line.stroke]));
  return [
    h(".chart", { key: "trend", draw, style, role: "img", "aria-label": "Trend" }),
    h(
      ".legend",
      [...strokes].map(([name, stroke]) => h("span", h("i", { class: stroke }), name)),
      h("span", h("i.band"), "95 % interval"),
      panels.some((panel) => steadySpans(panel.trend).length) &&
        h("span", h("i.shade"), "Steady period"),
      h("span", `Times in ${zoneNames(trend.start, trend.end)}`),
    ),
    changeNotes(trend),
  ];
}

// A zoom is fetched as a period of its own, so it has every window, and an export follows it.
function followZoom(element, state) {
  element.on("plotly_relayout", (moved) => {
    const ends = [moved["xaxis.range[0]"], moved["xaxis.range[1]"]];
    if (ends.every(Boolean)) change(state, "zoom", ends.map(fromAxis).join("/"));
  });
  element.on("plotly_doubleclick", () => change(state, "zoom", ""));
}

function linesOf({ trend, others = [] }) {
  const [{ name, value, measured }] = trend.series;
  const since = trend.averaged_from;
  const part = (averaged) => value.map((own, n) => (known(since[n]) === averaged ? own : null));
  const result = /direct(_hhv)?$/.test(name) ? "From the raw readings" : "Reconciled";
  const results = since
    ? [
        { name: result, values: part(false), stroke: "solid" },
        { name: "Mean through load changes", values: part(true), stroke: "averaged", since },
      ]
    : [{ name: "Site total, of windows and of longer means", values: value, stroke: "solid" }];
  const all = [...results, { name: "Measured", values: measured, stroke: "dot" }, ...others];
  return all.filter((line) => line.values?.some(known));
}

// Each panel has two y axes: one for its shading, and over it one for its values.
const shadeAxis = (row) => (row ? 2 * row + 1 : "");
const valueAxis = (row) => 2 * row + 2;

function traces(panel, row) {
  const { trend } = panel;
  const x = trend.time.map(toAxis);
  const isChanging = offsetAt(trend.start).shift !== offsetAt(trend.end).shift;
  const times = trend.time.map((time) => when(time) + (isChanging ? ` ${zoneNames(time)}` : ""));
  const lines = linesOf(panel).map(({ name, values, stroke, since }) => ({
    x,
    y: values,
    name: plain(name),
    text: times.map((time, n) => (since?.[n] ? `${when(since[n])} to ${time}` : time)),
    mode: "lines+markers",
    line: STROKES[stroke],
    // A value between two gaps would otherwise be invisible.
    marker: {
      size: values.map((_, n) => (known(values[n - 1]) || known(values[n + 1]) ? 0 : 4)),
      line: { width: 0 },
    },
    hovertemplate: "%{y:.5~r} (%{text})",
  }));
  const values = [band(x, trend.series[0]), ...lines.reverse()];
  return [
    { ...shading(steadySpans(trend)), yaxis: `y${shadeAxis(row)}` },
    ...values.map((trace) => ({ ...trace, yaxis: `y${valueAxis(row)}` })),
  ];
}

// The site's totals do not tell a steady window from a mean.
const steadySpans = (trend) => (trend.averaged_from ? trend.steady : []);

// One trace: hundreds of layout shapes would take seconds to draw.
function shading(spans) {
  const x = spans.flatMap(([start, end]) => [...[start, start, end, end].map(toAxis), null]);
  const y = spans.flatMap(() => [0, 1, 1, 0, null]);
  return { x, y, mode: "none", fill: "toself", fillcolor: "rgba(60,72,84,.09)", hoverinfo: "skip" };
}

// A closed outline for each unbroken run, so that gaps stay empty.
function band(times, { value: values, uncertainty }) {
  const [x, y] = [[], []];
  let run = [];
  for (let n = 0; n <= values.length; n++) {
    if (known(values[n]) && known(uncertainty[n])) run.push(n);
    else if (run.length) {
      const back = [...run].reverse();
      x.push(...[...run, ...back].map((at) => times[at]), null);
      y.push(...run.map((at) => values[at] + uncertainty[at]));
      y.push(...back.map((at) => values[at] - uncertainty[at]), null);
      run = [];
    }
  }
  return { x, y, mode: "none", fill: "toself", fillcolor: "rgba(60,72,84,.17)", hoverinfo: "skip" };
}

function layout(panels, element) {
  const frame = {
    margin: { l: 44, r: 8, t: 8, b: 28 },
    showlegend: false,
    hovermode: "x unified",
    hoverlabel: { bgcolor: "#fff", namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...AXIS, ...timeAxis(panels[0].trend, element.clientWidth), anchor: "free" },
    shapes: changeLines(panels[0].trend),
    annotations: changeNumbers(panels[0].trend),
  };
  panels.forEach((panel, row) => {
    const top = 1 - (row + (panel.title ? TITLE_SHARE : 0)) / panels.length;
    const domain = [1 - (row + 1) / panels.length, top];
    frame[`yaxis${shadeAxis(row)}`] = { visible: false, range: [0, 1], fixedrange: true, domain };
    frame[`yaxis${valueAxis(row)}`] = {
      ...AXIS,
      overlaying: `y${shadeAxis(row)}`,
      tickmode: "auto",
      showgrid: true,
      fixedrange: true,
      title: { text: plain(unitText(panel.trend.series[0].unit)), standoff: 6 },
    };
    if (panel.title) frame.annotations.push(panelTitle(panel, top));
  });
  return frame;
}

const panelTitle = (panel, y) => ({
  text: plain(panel.title) + (linesOf(panel).length ? "" : ": no values"),
  font: { color: INK, size: 13 },
  showarrow: false,
  xref: "paper",
  yref: "paper",
  xanchor: "left",
  yanchor: "bottom",
  x: 0,
  y,
});

export function sparkline(values) {
  const present = values.filter(known);
  const [low, high] = [Math.min(...present), Math.max(...present)];
  // A floor on the scale keeps noise from looking like an event.
  const scale = Math.max(high - low, Math.abs(high) * 0.02, 1e-9);
  const steps = values.map((value, n) => {
    if (!known(value)) return "";
    const x = ((100 * n) / Math.max(values.length - 1, 1)).toFixed(1);
    const y = (15 - (26 * (value - (low + high) / 2)) / scale).toFixed(1);
    return known(values[n - 1]) ? `L${x} ${y}` : `M${x} ${y}h.1`;
  });
  const frame = { viewBox: "0 0 100 30", preserveAspectRatio: "none", "aria-hidden": "true" };
  return h("svg.spark", frame, h("path", { d: steps.join("") }));
}
