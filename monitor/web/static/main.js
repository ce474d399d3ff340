// The frame around the pages, and the loop that keeps them current.

import { signIn } from "./actions.js";
import { path, writeAddress } from "./address.js";
import { Refusal, get, token } from "./api.js";
import { h, patch } from "./dom.js";
import { known, offsetAt, span, useClock, when } from "./format.js";
import { alarmsPage } from "./pages/alarms.js";
import { calibrationPage } from "./pages/calibration.js";
import { eventsPage } from "./pages/events.js";
import { flowsheetPage } from "./pages/flowsheet.js";
import { journalPage } from "./pages/journal.js";
import { findingPage, meterPage, metersPage } from "./pages/meters.js";
import { ordersPage } from "./pages/orders.js";
import { overviewPage } from "./pages/overview.js";
import { panelPage } from "./pages/panel.js";
import { performancePage } from "./pages/performance.js";
import { savingsPage, whyPage } from "./pages/savings.js";
import { totalsPage } from "./pages/totals.js";
import { trendsPage } from "./pages/trends.js";
import { unitPage } from "./pages/unit.js";
import { empty, symbol } from "./parts.js";
import { sound, soundIsBlocked } from "./sound.js";

const EVERY = 2000;
const PAGES = new Map([
  ["", overviewPage],
  ["units/", unitPage],
  ["performance", performancePage],
  ["savings", savingsPage],
  ["why", whyPage],
  ["meters", metersPage],
  ["meters/", meterPage],
  ["calibration", calibrationPage],
  ["events", eventsPage],
  ["findings/", findingPage],
  ["totals", totalsPage],
  ["flowsheet", flowsheetPage],
  ["trends", trendsPage],
  ["trends/", trendsPage],
  ["alarms", alarmsPage],
  ["alarms/", alarmsPage],
  ["work-orders", ordersPage],
  ["work-orders/", ordersPage],
  ["journal", journalPage],
  ["panel", panelPage],
]);
const TABS = new Map([
  ["units", ""],
  ["flowsheet", ""],
  ["savings", "performance"],
  ["why", "performance"],
  ["calibration", "meters"],
  ["events", "meters"],
  ["findings", "meters"],
]);
const PRIORITIES = ["high", "medium", "low"];
const [top, notices, main] = ["top", "notices", "page"].map((id) => document.getElementById(id));
let state, status, answered, timer;
let round = 0;

function route() {
  const [, section = "", name] = path().match(/^#\/([^/]*)(?:\/(.+))?$/) ?? [];
  const page = PAGES.get(name ? `${section}/` : section) ?? (() => empty("There is no such page."));
  try {
    return { section, page, name: name && decodeURIComponent(name) };
  } catch {
    return { section, page, name };
  }
}

function frame(section) {
  const tab = (target, text, count) =>
    h(
      "a",
      {
        href: `#/${target}`,
        "aria-current": (TABS.get(section) ?? section) === target && "page",
      },
      text,
      count > 0 && h("span.count", count),
    );
  const sounding = PRIORITIES.filter((priority) => status?.alarms[priority]);
  return [
    h("a.brand", { href: "#/" }, h("img", { src: "static/icon.svg", alt: "" }), "Steamwarden"),
    h(
      "nav",
      tab("", "Overview"),
      tab("performance", "Performance"),
      tab("totals", "Totals"),
      tab("trends", "Trends"),
      tab("meters", "Meters"),
      tab("alarms", "Alarms", status?.alarms.unacknowledged),
      tab("work-orders", "Work orders", status?.work_orders.need_attention),
      tab("journal", "Journal"),
      status?.panel && tab("panel", status.panel.title),
    ),
    h(
      "a.sounding",
      { href: "#/alarms" },
      sounding.map((priority) =>
        h(
          "span.marked",
          { class: status.new_alarms[priority] > 0 && "new" },
          symbol(priority),
          status.alarms[priority],
        ),
      ),
    ),
    status?.time &&
      h(
        "span.clock",
        { title: "End of the newest window" },
        `${when(status.time)} ${offsetAt(status.time).name}`,
      ),
    status?.user && token.get()
      ? h(
          "button.user",
          { onclick: signOut, title: `Signed in as ${status.user} (${status.role})` },
          h("small", status.user),
          "Sign out",
        )
      : h("button", { onclick: signIn }, "Sign in"),
  ];
}

// Why values are old, if any are.
function stoppage({ time, overdue, sources_down, data_age }) {
  const age = time ? ` The newest result is ${span(data_age)} old.` : "";
  if (sources_down.length) return `No link to ${sources_down.join(", ")}.${age}`;
  return overdue && `No new result has come.${age}`;
}

function warnings(lost) {
  const warn = (text) => h("p.warning", symbol("bad"), text);
  if (lost) {
    const age = answered ? ` What you see is ${span((Date.now() - answered) / 1000)} old.` : "";
    return warn(`The service does not answer.${age}`);
  }
  return [
    status?.panel?.notice && h("p", status.panel.notice),
    soundIsBlocked() && h("p", "The alarm sound starts once you click anywhere on this page."),
    known(status?.recomputing) &&
      h(
        "p",
        `Past results are being worked out again: ${Math.floor(100 * status.recomputing)} % done.`,
      ),
    status?.storage_error && warn(status.storage_error),
    status && stoppage(status) && warn(stoppage(status)),
    status?.outputs
      .filter((output) => output.error)
      .map((output) => warn(`Alarms do not reach ${output.name}: ${output.error}`)),
  ];
}

// This takes effect at once, whether or not the service answers.
function signOut() {
  token.set(null);
  if (status.private) {
    status = answered = null;
    patch(main, privatePage());
  }
  patch(top, frame(route().section));
  update();
}

const privatePage = () =>
  h(".empty", h("p", "This page is private."), h("button.primary", { onclick: signIn }, "Sign in"));

// A token that no longer counts would be sent, and slowed as a wrong one, with every update.
function forget(sent) {
  if (sent && sent === token.get()) token.set(null);
}

async function update() {
  clearTimeout(timer);
  const mine = ++round;
  const { section, page, name } = route();
  const sent = token.get();
  let content, lost;
  try {
    status = await get("status");
    if (!status.user) forget(sent);
    useClock(status.timezone, status.time);
    content = await page(state, status, name);
  } catch (error) {
    if (error.status === 401) {
      status = null;
      forget(sent);
      content = privatePage();
    } else if (error instanceof Refusal && error.status < 500) content = empty(error.message);
    else {
      lost = true;
      console.warn(error);
    }
  }
  if (mine !== round) return;
  if (!lost) {
    answered = Date.now();
    patch(main, h(".page", { key: state }, content));
  }
  main.classList.toggle("stale", Boolean(lost));
  patch(top, frame(section));
  patch(notices, warnings(lost));
  sound(PRIORITIES.find((priority) => status?.new_alarms[priority]));
  const waiting = status?.alarms.unacknowledged;
  document.title = `${waiting ? `(${waiting}) ` : ""}${status ? `${status.site} · ` : ""}Steamwarden`;
  dispatchEvent(new Event("drawn"));
  timer = setTimeout(update, document.hidden ? 5 * EVERY : EVERY);
}

function navigate() {
  // A fragment is never sent to a server, so a link can carry the token.
  if (location.hash.startsWith("#token=")) {
    token.set(location.hash.slice("#token=".length));
    history.replaceState(null, "", "#/");
  }
  state = {};
  scrollTo(0, 0);
  update();
}

addEventListener("hashchange", navigate);
addEventListener("refresh", () => {
  writeAddress(state);
  update();
});
document.addEventListener("visibilitychange", update);
navigate();
