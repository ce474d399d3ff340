// A page's choices are kept in the address, as in #/meters?status=suspect&search=FT-1, so that a
// reload, Back and a shared link bring them back.

const split = () => location.hash.split(/\?(.*)/);

export const path = () => split()[0];

// A page names its choices first: keep(state, { search: "", hours: 24, period: ["day", "month"] }).
// Each is given as its default, which is a text or a number, or as a list of all that it may be,
// with the default first. `change`, or any other `refresh`, then writes them to the address.
export function keep(state, choices) {
  const given = new URLSearchParams(split()[1]);
  state.defaults ??= {};
  for (const [name, choice] of Object.entries(choices)) {
    if (name in state.defaults) continue;
    const [usual] = [choice].flat();
    const value = typeof usual === "number" ? Number(given.get(name)) : given.get(name);
    const valid = Array.isArray(choice) ? choice.includes(value) : !Number.isNaN(value);
    state.defaults[name] = usual;
    state[name] = given.has(name) && valid ? value : usual;
  }
}

// A choice is no step in the browser's history: Back leaves the page.
export function writeAddress(state) {
  if (!state.defaults) return;
  const chosen = Object.entries(state.defaults)
    .filter(([name, usual]) => (state[name] || "") !== (usual || ""))
    .map(([name]) => [name, state[name] ?? ""]);
  history.replaceState(null, "", path() + (chosen.length ? `?${new URLSearchParams(chosen)}` : ""));
}
