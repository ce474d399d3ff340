import { get } from "../api.js";
import { h } from "../dom.js";
import { plural, when } from "../format.js";
import { calibrateButton, calibrationTable, verdict } from "../maintenance.js";
import { empty, heading, meterLink, meterStatus, pager, panel, stackedTable, tile } from "../parts.js";
import { meterTabs } from "./meters.js";

const PAGE = 15;

export async function calibrationPage(state, status) {
  state.past ??= {};
  const [next, done] = await Promise.all([
    get("calibrate-next", { offset: state.offset, limit: PAGE }),
    get("calibrations", { offset: state.past.offset, limit: PAGE }),
  ]);
  const rows = next.meters.map((meter, n) => ({ ...meter, place: (state.offset ?? 0) + n + 1 }));
  const columns = [
    [
      "Tag",
      "",
      (meter) => [`${meter.place}. `, meterLink(meter.tag), h("small", meter.description)],
    ],
    ["Status", "", meterStatus],
    ["Why", "", (meter) => meter.reason],
    ["Last calibrated", "quiet", (meter) => when(meter.calibrated)],
    ["", "right", (meter) => calibrateButton(meter, status, "Record")],
  ];
  return [
    heading("Meters", meterTabs("calibration")),
    done.total > 0 && trackRecord(done.track_record),
    panel(
      "Calibrate next",
      null,
      rows.length
        ? stackedTable(columns, rows, (meter) => ({ key: meter.tag, class: meter.status }))
        : empty("No meter gives a reason to be calibrated."),
      pager(state, PAGE, next.total),
    ),
    panel(
      "Findings against calibrations",
      done.total > 0 && h("span.quiet", plural(done.total, "calibration")),
      done.total
        ? calibrationTable(done.calibrations, true)
        : empty(
            "Record each calibration with its as-found error, to see how the findings compare.",
          ),
      pager(state.past, PAGE, done.total),
    ),
  ];
}

function trackRecord(counts) {
  const score = (label, right, wrong, note) =>
    tile(
      label,
      h(
        ".figure",
        h("strong", right + wrong ? right : "–"),
        right + wrong > 0 && h("span", `of ${right + wrong}`),
      ),
      note,
    );
  const mistakes = (name) => counts[name] > 0 && [verdict(name), counts[name]];
  return h(
    ".tiles",
    score(
      "Confirmed faults found",
      counts.fault_found,
      counts.false_alarm,
      mistakes("false_alarm"),
    ),
    score(
      "Stated errors borne out",
      counts.size_agrees,
      counts.sized - counts.size_agrees,
      "Within their interval",
    ),
    score(
      "Suspects found faulty",
      counts.suspect_faulty,
      counts.suspect_sound,
      "These were not confirmed",
    ),
    score("Passed meters found sound", counts.sound, counts.missed, mistakes("missed")),
  );
}
