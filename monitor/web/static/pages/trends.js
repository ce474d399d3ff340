// Any KPIs and meters together. The choice is kept in the address, so that it can be bookmarked.

import { download, get, refresh } from "../api.js";
import { trendChart } from "../chart.js";
import { h } from "../dom.js";
import { kpiName } from "../format.js";
import { empty, heading, panel, searchBox } from "../parts.js";
import { keepPeriod, loadTrend, period, periodChooser } from "../period.js";

const MOST = 8;
const OFFERED = 12;

const same = (a, b) => a.kind === b.kind && a.equipment === b.equipment && a.name === b.name;
const title = ({ kind, equipment, name, basis, description }) =>
  kind === "tag" ? `${name} ${description ?? ""}`.trim() : `${equipment} · ${kpiName({ name, basis })}`;

export const trendsHref = (picked) =>
  `#/trends/${encodeURIComponent(JSON.stringify(picked.map((v) => [v.kind, v.equipment, v.name])))}`;

function parse(text) {
  try {
    return JSON.parse(text)
      .slice(0, MOST)
      .map((own) => ({
        kind: own[0] === "tag" ? "tag" : "kpi",
        equipment: String(own[1]),
        name: String(own[2]),
      }));
  } catch {
    return [];
  }
}

export async function trendsPage(state, status, name) {
  state.picked ??= parse(name);
  keepPeriod(state);
  const { picked } = state;
  const pick = (chosen) => {
    state.picked = chosen;
    history.replaceState(null, "", chosen.length ? trendsHref(chosen) : "#/trends");
    refresh();
  };
  const [{ variables, total }, ...trends] = await Promise.all([
    get("variables", { search: state.search, limit: OFFERED }),
    ...picked.map(({ kind, equipment, name }) =>
      loadTrend(state, status, { unit: equipment, [kind]: name }),
    ),
  ]);
  const panels = picked.map((own, n) => ({
    ...own,
    trend: trends[n],
    title: title({ ...trends[n].series[0], ...own }),
  }));
  const shown = panels.filter(({ trend }) => !trend.refused);
  const refusals = new Set(trends.map((trend) => trend.refused).filter(Boolean));
  const offer = (own) =>
    h(
      "button",
      {
        disabled: picked.length >= MOST || picked.some((p) => same(p, own)),
        onclick: () => pick([...picked, { kind: own.kind, equipment: own.equipment, name: own.name }]),
      },
      own.kind === "tag"
        ? [own.name, " ", h("span.quiet", own.about)]
        : title({ ...own, basis: own.about }),
      own.note && h("span.quiet", ` (${own.note})`),
    );
  const drop = (own, n) => {
    const text = panels[n].title;
    const onclick = () => pick(picked.filter((other) => other !== own));
    return h("button.primary", { onclick, "aria-label": `Remove ${text}` }, `${text} ×`);
  };
  // The file has what the chart has: a tag that has left the plant file does not fail it.
  const names = (kind) => shown.filter((own) => own.kind === kind);
  const save = () =>
    download("trend.csv", {
      ...period(state),
      kpi: names("kpi").map((own) => `${own.equipment}.${own.name}`),
      tag: names("tag").map((own) => own.name),
    });
  return [
    heading(
      "Trends",
      h(".tools", h("button", { disabled: !shown.length, onclick: save }, "Export CSV")),
    ),
    panel(
      "Values to show",
      searchBox(state, "Find a tag or KPI"),
      picked.length > 0 && h(".buttons.choices", { key: "picked" }, picked.map(drop)),
      h(
        ".buttons.choices",
        { key: "offered" },
        variables.map(offer),
        total > OFFERED && h("span.quiet", `and ${total - OFFERED} more`),
        !total && h("span.quiet", "Nothing matches."),
      ),
    ),
    panel(
      "Trend",
      periodChooser(state),
      [...refusals].map(empty),
      shown.length > 0 && trendChart(state, shown),
      !picked.length && empty(`Choose up to ${MOST} values.`),
    ),
  ];
}
