// The token travels in a header, never in a cookie, so another site cannot borrow it.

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

async function call(path, options = {}) {
  const headers = { ...options.headers };
  if (token.get()) headers.authorization = `Bearer ${token.get()}`;
  const signal = AbortSignal.timeout(15000);
  const response = await fetch(`api/v1/${path}`, { ...options, headers, signal });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.detail ?? `The service answered ${response.status}.`);
}

export function get(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter((value) => value || value === 0)
      .map((value) => [name, value]),
  );
  return call(pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path);
}

export const post = (path, body = {}) =>
  call(path, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  });

export const refresh = () => dispatchEvent(new Event("refresh"));
export const part = encodeURIComponent;
