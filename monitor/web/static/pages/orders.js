import { act, ask, may } from "../actions.js";
import { keep } from "../address.js";
import { download, get, part } from "../api.js";
import { h } from "../dom.js";
import { known, span, when, words } from "../format.js";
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
      ? heading(`Work order ${key}`, h("a", { href: "#/work-orders" }, "All work orders"))
      : heading("Work orders", h("span.quiet", where), tools),
    found.work_orders.map((order) => card(order, status)),
    !found.work_orders.length &&
      h("section.panel", empty(filter.state || filter.search ? "No work order matches." : none)),
    pager(state, PAGE, found.total),
  ];
}

function button(order, action) {
  const path = `work-orders/${part(order.key)}/${action}`;
  const decide = async () => {
    const fields = [
      {
        name: "note",
        label: action === "reject" ? "Reason" : "Note",
        required: action === "reject",
      },
    ];
    const values = await ask(`${words(action)} ${order.key}`, order.title, fields, words(action));
    if (values) act(path, values);
  };
  const onclick = action === "send" ? () => act(path) : decide;
  return h(
    "button",
    { key: action, class: action !== "reject" && "primary", onclick },
    words(action),
  );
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
    order.key,
    `Raised ${when(order.created)}`,
    fault(order),
    order.by && `Decided by ${order.by}`,
    order.note,
  ];
  return h(
    "article.panel.order",
    { key: order.key },
    h(
      ".panel-head",
      h("span.chip", { class: order.state }, words(order.state)),
      h("h2", order.title),
      h(
        ".buttons",
        may(status, "maintain") && order.actions.map((action) => button(order, action)),
        closable && calibrateButton(order.tag, status),
      ),
    ),
    facts([
      [
        "Meter",
        [
          meterLink(order.tag),
          " on ",
          unitLink(order.equipment),
          order.asset && `, asset ${order.asset}`,
        ],
      ],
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
      order.alarm && alarmLink(order.alarm),
      order.finding && findingLink(order.finding),
    ),
  );
}
