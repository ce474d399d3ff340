// The plant's dated changes on a trend: a numbered line for each, and its note under the chart.

import { h } from "./dom.js";
import { when } from "./format.js";
import { toAxis } from "./time_axis.js";

const INK = "#20272e";

// Changes at one time share their line.
function marks({ changes }) {
  const times = [...new Set(changes.map(({ time }) => time))];
  return times.map((time, n) => {
    const notes = changes.filter((own) => own.time === time && own.note).map(({ note }) => note);
    return { time, number: n + 1, note: notes.join("; ") || "The plant changed." };
  });
}

export const changeLines = (trend) =>
  marks(trend).map(({ time }) => ({
    type: "line",
    x0: toAxis(time),
    x1: toAxis(time),
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: INK, width: 1, dash: "dashdot" },
  }));

export const changeNumbers = (trend) =>
  marks(trend).map(({ time, number }) => ({
    text: String(number),
    x: toAxis(time),
    yref: "paper",
    y: 0,
    yanchor: "bottom",
    showarrow: false,
    font: { color: "#fff", size: 11 },
    bgcolor: INK,
    borderpad: 2,
  }));

export const changeNotes = (trend) =>
  trend.changes.length > 0 &&
  h(
    ".legend",
    { key: "changes" },
    marks(trend).map(({ time, number, note }) =>
      h("span", h("b", `Change ${number}`), `, ${when(time)}: ${note}`),
    ),
  );

// A tag's time in a unit that does not convert to its later one is drawn in a panel of its own.
export function panelsByUnit(panel) {
  const [own] = panel.trend.series;
  if (!own?.earlier.length) return [panel];
  return [...own.earlier.toReversed(), own].map((series) => ({
    trend: { ...panel.trend, series: [series] },
    title: `${panel.title ?? own.name}, while in ${series.unit}`,
  }));
}
