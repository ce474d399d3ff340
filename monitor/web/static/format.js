// Numbers, times and names in the plant's words.

const NAMES = {
  efficiency: "Efficiency",
  efficiency_direct: "Raw efficiency, direct",
  efficiency_indirect: "Raw efficiency, indirect",
  fuel_per_steam: "Fuel per unit of steam",
  o2_ratio: "O₂, calculated over measured",
  o2_wet: "O₂ wet",
  o2_dry: "O₂ dry",
  returned_unacknowledged: "Returned, unacknowledged",
};
const TERMS = {
  co: "CO",
  co2: "CO₂",
  o2: "O₂",
  ua: "UA",
  lmtd: "LMTD",
  hrsg: "HRSG",
  hhv: "HHV",
  lhv: "LHV",
};
const UNITS = { degC: "°C", degF: "°F", 1: "" };

export function words(name) {
  if (Object.hasOwn(NAMES, name)) return NAMES[name];
  const terms = name.split(/[_.]/).map((term) => (Object.hasOwn(TERMS, term) ? TERMS[term] : term));
  return terms.join(" ").replace(/^./, (first) => first.toUpperCase());
}

export const plainName = ({ name }) => name.replace(/_hhv$/, "");

// Whatever depends on a heating value says which.
export const kpiName = (kpi) => (kpi.basis ? `${words(plainName(kpi))}, ${kpi.basis}` : words(kpi.name));

export const unitText = (unit) =>
  Object.hasOwn(UNITS, unit) ? UNITS[unit] : unit.replace("degF", "°F");
export const known = (value) => value !== null && value !== undefined;
export const plural = (count, noun) => `${number(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

export function decimals(value) {
  const size = Math.abs(value ?? 0);
  return size >= 1000 ? 0 : size >= 10 ? 1 : size >= 0.1 || size < 1e-6 ? 2 : 4;
}

const formats = [0, 1, 2, 3, 4].map(
  (places) =>
    new Intl.NumberFormat("en", {
      minimumFractionDigits: places,
      maximumFractionDigits: places,
      signDisplay: "negative",
    }),
);

export const number = (value, places = decimals(value)) =>
  known(value) ? formats[places].format(value).replace("-", "−") : "–";

export const signed = (value, places) =>
  (value >= 0.5 / 10 ** places ? "+" : "") + number(value, places);

// Rounded up, so that an interval never looks narrower than it is.
export const interval = (width, places) =>
  known(width) ? `± ${number(Math.ceil(width * 10 ** places - 1e-6) / 10 ** places, places)}` : "";

const HALF_YEAR = 182 * 86400000;
let zone, newest, hour, clock, calendar, offsets, abbreviations;

export function useClock(name, time) {
  newest = Date.parse(time);
  if (name === zone) return;
  zone = name;
  const day = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
  let timeZone = name;
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch {
    timeZone = "UTC";
  }
  clock = new Intl.DateTimeFormat("en-GB", { ...day, timeZone });
  hour = new Intl.DateTimeFormat("en-GB", { timeStyle: "short", timeZone });
  calendar = new Intl.DateTimeFormat("en-GB", { ...day, year: "numeric", timeZone });
  offsets = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  abbreviations = ["en-US", "en-GB", "en-AU", "en-IN"].map(
    (locale) => new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: "short" }),
  );
}

export function when(time) {
  const date = new Date(time);
  return time ? (Math.abs(Date.now() - date) > HALF_YEAR ? calendar : clock).format(date) : "–";
}

// Without the date, if it is within half a day of the newest result.
export const lately = (time) =>
  newest - Date.parse(time) < 12 * 3600000 ? hour.format(new Date(time)) : when(time);

// The site's offset from UTC at `time`, in milliseconds and in words.
export function offsetAt(time) {
  const [, sign, hours, minutes] =
    offsets.format(new Date(time)).match(/([+-])(\d\d):(\d\d)$/) ?? [];
  const size = sign ? (Number(hours) * 60 + Number(minutes)) * 60000 : 0;
  // Each locale knows only its own region's names, such as CST or CEST.
  const short = abbreviations.map((format) => format.formatToParts(new Date(time)).at(-1).value);
  const name = short.find((text) => /^[A-Z]+$/.test(text)) ?? `UTC${sign}${hours}:${minutes}`;
  return { shift: sign === "-" ? -size : size, name };
}

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800
    ? `${Math.round(seconds / 360) / 10} h`
    : `${Math.round(seconds / 86400)} days`;
}
