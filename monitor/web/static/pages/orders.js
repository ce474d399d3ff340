import { act, ask, may, perform } from "../actions.js";
import { keep } from "../address.js";
import { download, get, part } from "../api.js";
import { h } from "../dom.js";
import { known, offsetAt, span, when, words } from "../format.js";
import { calibrateButton, error, verdict } from "../maintenance.js";
import {
  alarmLink,
  chooser,
  empty,
  facts,
  findingLink,
  heading,
  marked,
  meterLink,
  orderLink,
  pager,
  searchBox,
  unitLink,
} from "../parts.js";

const PAGE = 25;

export async function ordersPage(state, status, key) {
  keep(state, { state: "", search: "", offset: 0 });
  const filter = { state: state.state, search: key ?? state.search };
  const found = await get("work-orders", { ...filter, offset: state.offset, limit: PAGE });
  const where = found.targets.length
    ? `Sent to ${found.targets.join(", ")}`
    : "No maintenance system is set, so they are only listed here";
  const none = `No work orders. One is raised when a meter's fault is confirmed and has lasted ${span(found.after)}.`;
  const choices = Object.entries(found.counts).map(([name, n]) => [name, `${words(name)} (${n})`]);
  const save = () => download("work-orders", { ...filter, format: "csv" });
  const tools = h(
    ".tools",
    chooser(state, "state", "State", [["", "Any state"], ...choices]),
    searchBox(state, "Find a tag, unit or number"),
    h("button", { onclick: save }, "Export CSV"),
  );
  return [
    key
      ? heading(
          `Work order ${key}`,
          h("a.screen", { href: "#/work-orders" }, "All work orders"),
          h(".tools", h("button", { onclick: () => print() }, "Print")),
        )
      : heading("Work orders", h("span.quiet", where), tools),
    status.time && h("p.paper", `As of ${when(status.time)} ${offsetAt(status.time).name}`),
    found.work_orders.map((order) => card(order, status)),
    !found.work_orders.length &&
      h("section.panel", empty(filter.state || filter.search ? "No work order matches." : none)),
    pager(state, PAGE, found.total),
  ];
}

function button(order, action) {
  const path = `work-orders/${part(order.key)}/${action}`;
  const required = action === "reject" || action === "cancel";
  const label = action === "cancel" ? "Cancel order" : words(action);
  const fields = [{ name: "note", label: required ? "Reason" : "Note", required }];
  const decide = () =>
    ask(`${words(action)} ${order.key}`, order.title, fields, label, (values) =>
      perform(path, values),
    );
  const onclick = action === "send" ? () => act(path) : decide;
  return h("button", { key: action, class: !required && "primary", onclick }, label);
}

function delivery({ target, state, reference, error }) {
  if (state === "delivered")
    return h("span", `Delivered to ${target}${reference ? ` as ${reference}` : ""}`);
  if (state === "refused") return marked("bad", `Refused by ${target}: ${error}`);
  return error
    ? marked("suspect", `Not yet at ${target}: ${error}`)
    : h("span", `On its way to ${target}`);
}

function fault({ cleared, unfounded, calibration }) {
  if (unfounded) return `The finding was withdrawn ${when(cleared)}: nothing needs doing`;
  if (calibration) return `Calibrated ${when(calibration.time)} by ${calibration.by}`;
  return cleared ? `Fault cleared ${when(cleared)}` : "Fault still present";
}

const asFound = (done) =>
  done && [
    known(done.as_found) && `${error(done.as_found, done.unit)}. `,
    verdict(done.verdict),
    done.note && h("small", done.note),
  ];

function card(order, status) {
  const closable = order.state === "released" || !order.cleared;
  const history = [
    `Raised ${when(order.created)}`,
    fault(order),
    order.by && `Decided by ${order.by}`,
    order.note,
  ];
  return h(
    "article.panel.order",
    { key: order.key, class: order.pressing && "high" },
    h(
      ".panel-head",
      order.pressing && marked("high", h("b", "Urgent")),
      h("span.chip", { class: order.state }, words(order.state)),
      h("h2", order.title),
      h(
        ".buttons",
        may(status, "maintain") && order.actions.map((action) => button(order, action)),
        closable && calibrateButton(order, status),
      ),
    ),
    facts([
      ["Why it is urgent", order.pressing && "The furnace may be short of air."],
      ["Work order", [orderLink(order.key, order.key), ` at ${order.site}`]],
      [
        "Meter",
        [
          meterLink(order.tag),
          " on ",
          unitLink(order.equipment),
          order.asset && `, asset ${order.asset}`,
        ],
      ],
      ["Fault began", when(order.began)],
      ["As found", asFound(order.calibration)],
      ["Size", order.size],
      ["Cost", order.cost],
      ["What to check", order.check],
      ["Evidence", order.evidence],
      ["NAMUR NE 107", words(order.ne107)],
    ]),
    h(
      "p.note",
      history.filter(Boolean).map((text) => h("span", text)),
      order.deliveries.map(delivery),
      h(
        "span.links.screen",
        order.alarm && alarmLink(order.alarm),
        order.finding && findingLink(order.finding),
      ),
    ),
  );
}
