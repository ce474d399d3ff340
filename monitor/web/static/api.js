// The token travels in a header, never in a cookie, so another site cannot borrow it.

import { toast } from "./dom.js";

const KEY = "steamwarden-token";

export const token = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => (value ? sessionStorage.setItem(KEY, value) : sessionStorage.removeItem(KEY)),
};

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

const bearer = (secret) => secret && { authorization: `Bearer ${secret}` };

async function call(path, options = {}, patience = 15000) {
  const headers = { ...bearer(token.get()), ...options.headers };
  const signal = AbortSignal.timeout(patience);
  const response = await fetch(`api/v1/${path}`, { ...options, headers, signal });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.detail ?? `The service answered ${response.status}.`);
}

// The page reads everything in the units of `site.display`.
function address(path, query) {
  const pairs = Object.entries({ ...query, display: "site" }).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter((value) => value || value === 0)
      .map((value) => [name, value]),
  );
  return `${path}?${new URLSearchParams(pairs)}`;
}

export const get = async (path, query = {}) => (await call(address(path, query))).json();

// For what is costly to work out. A page keeps what `load` gave under `name` until it `asks` for
// something else, or until there is a new result and `pause` milliseconds have passed.
export async function cached(state, status, { name, asks = "", pause }, load) {
  state.cache ??= new Map();
  const [last, asked] = [state.cache.get(name), JSON.stringify(asks)];
  const isRecent = last && (last.time === status.time || Date.now() - last.at < pause);
  if (isRecent && last.asked === asked) return last.data;
  const data = await load();
  state.cache.set(name, { asked, data, time: status.time, at: Date.now() });
  return data;
}

// Whose token this is, if anyone's. No token has a character that a header could not carry.
export async function userOf(secret) {
  if (!/^[!-~]+$/.test(secret)) return null;
  return (await (await call("status", { headers: bearer(secret) })).json()).user;
}

export async function post(path, body = {}) {
  const headers = { "content-type": "application/json" };
  return (await call(path, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

// A plain link could not carry the token.
export async function download(path, query) {
  try {
    const response = await call(address(path, query), {}, 120000);
    const [, name] = response.headers.get("content-disposition").split('"');
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    toast(error instanceof Refusal ? error.message : "The file could not be fetched.", true);
  }
}

export const refresh = () => dispatchEvent(new Event("refresh"));
export const part = encodeURIComponent;
