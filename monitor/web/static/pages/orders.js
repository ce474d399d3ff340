import { act, ask } from "../actions.js";
import { get, part } from "../api.js";
import { h } from "../dom.js";
import { span, when, words } from "../format.js";
import { empty, facts, heading, marked, meterLink, pager, unitLink } from "../parts.js";

const PAGE = 25;

export async function ordersPage(state) {
  const found = await get("work-orders", { offset: state.offset, limit: PAGE });
  const where = found.targets.length
    ? `Sent to ${found.targets.join(", ")}`
    : "No maintenance system is set, so they are only listed here";
  const none = `No work orders. One is raised when a meter's fault is confirmed and has lasted ${span(found.after)}.`;
  return [
    heading("Work orders", h("span.quiet", where)),
    found.work_orders.map(card),
    !found.work_orders.length && h("section.panel", empty(none)),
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

function card(order) {
  const history = [
    order.key,
    `Raised ${when(order.created)}`,
    order.cleared ? `Fault cleared ${when(order.cleared)}` : "Fault still present",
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
        order.actions.map((action) => button(order, action)),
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
    ),
  );
}
