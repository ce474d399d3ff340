import { keep } from "../address.js";
import { cached, get } from "../api.js";
import { h } from "../dom.js";
import { chooser, heading } from "../parts.js";

export async function flowsheetPage(state, status) {
  keep(state, { unit: "" });
  const fetching = { name: "sheet", asks: [state.unit, status.alarms], pause: Infinity };
  const load = () => get("flowsheet", { unit: state.unit });
  const { svg, units } = await cached(state, status, fetching, load);
  const choices = [["", "The whole site"], ...units.map((name) => [name, name])];
  // As an image, nothing in it can run.
  const src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  return [
    heading(
      "Flowsheet",
      h("span.quiet", "As the plant file has it. Tags that a finding names stand out."),
      h(".tools", chooser(state, "unit", "Unit", choices)),
    ),
    h(
      "section.panel.scroll.flowsheet",
      h("img", { src, alt: "The units, with the tags on their streams" }),
    ),
  ];
}
