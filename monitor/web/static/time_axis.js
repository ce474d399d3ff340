// A chart's time axis. Plotly knows no time zones, so the axis runs in UTC and its ticks are
// labelled here. Each label is the site's own time, and no line doubles back as the clocks change.

import { offsetAt } from "./format.js";

const MINUTE = 60000;
const DAY = 1440 * MINUTE;
const MINUTES = [1, 5, 15, 30, 60, 120, 180, 360, 720];
const DAYS = [1, 2, 7, 14, 28, 56, 91, 182, 364];
const STEPS = [...MINUTES.map((count) => count * MINUTE), ...DAYS.map((count) => count * DAY)];
const LABEL_WIDTH = 75; // pixels
const dayFormat = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

// Between milliseconds and Plotly's dates, which have no zone.
export const toAxis = (time) => new Date(time).toISOString().slice(0, 19);
export const fromAxis = (date) => new Date(`${date.replace(" ", "T")}Z`).toISOString();

// The zones' names over a period, such as "CEST, then CET".
export const zoneNames = (...times) =>
  [...new Set(times.map((time) => offsetAt(time).name))].join(", then ");

// The moments at which the site's clocks show a multiple of `step`.
function ticks(start, end, step) {
  const probes = Array.from({ length: 13 }, (_, n) => start + (n * (end - start)) / 12);
  const found = [];
  for (const shift of new Set(probes.map((time) => offsetAt(time).shift))) {
    const first = Math.ceil((start + shift) / step) * step - shift;
    for (let time = first; time <= end; time += step) {
      if (offsetAt(time).shift === shift) found.push(time);
    }
  }
  return found.sort((a, b) => a - b);
}

export function timeAxis(trend, width) {
  const [start, end] = [trend.start, trend.end].map(Date.parse);
  const shortest = ((end - start) * LABEL_WIDTH) / width;
  const step = STEPS.find((own) => own >= shortest) ?? Math.ceil(shortest / DAY) * DAY;
  const times = ticks(start, end, step);
  const local = times.map((time) => time + offsetAt(time).shift);
  const days = local.map((time) => dayFormat.format(time));
  const label = (time, n) => {
    const hour = toAxis(time).slice(11, 16);
    if (step >= DAY) return days[n].replace(/ (\d+)$/, "<br>$1");
    return days[n] === days[n - 1] ? hour : `${hour}<br>${days[n]}`;
  };
  return {
    type: "date",
    range: [start, end].map(toAxis),
    tickvals: times.map(toAxis),
    ticktext: local.map(label),
    tickangle: 0,
    hoverformat: " ", // it would be in UTC: each point gives its own time instead
  };
}
