// What an operator does: dialogs, signing in, and posting.

import { Refusal, post, refresh, token, userOf } from "./api.js";
import { h, patch, toast } from "./dom.js";

// Whoever is not signed in is shown every button, and is asked for a token on pressing one.
export const may = (status, right) => !status.user || status.rights.includes(right);

export function field({ name, label, choices = [], default: value = "", hint, type, required }) {
  const options = choices.map(([option, text]) =>
    h("option", { value: option, selected: option === value }, text),
  );
  const input = options.length
    ? h("select", { name }, options)
    : h("input", {
        name,
        value,
        type,
        required,
        step: type === "number" && "any",
        maxlength: 500,
        autocomplete: "off",
      });
  return h("label.field", h("span", label), input, hint && h("small", hint));
}

// A dialog stays open, with all that was typed, until `submit` has succeeded. That is given the
// fields' values, and throws an error that says what is wrong. Resolves to whether it succeeded.
export function ask(title, text, fields, button, submit) {
  const dialog = Object.assign(document.createElement("dialog"), { ariaLabel: title });
  const draw = (objection, waiting) =>
    patch(
      dialog,
      h(
        "form",
        { onsubmit },
        h("h2", title),
        h("p", text),
        fields.map(field),
        h("p.objection", { role: "alert" }, objection),
        h(
          ".buttons",
          h("button", { type: "button", onclick: () => dialog.close() }, waiting ? "Close" : "Cancel"),
          h("button.primary", { disabled: waiting }, button),
        ),
      ),
    );
  async function onsubmit(event) {
    event.preventDefault();
    const values = Object.fromEntries(new FormData(event.target));
    const blank = fields.find(({ name, required }) => required && !values[name].trim());
    if (blank) return draw(`Fill in the ${blank.label.toLowerCase()}: spaces alone will not do.`);
    draw("", true);
    try {
      await submit(values);
      dialog.close("done");
    } catch (error) {
      if (dialog.open) draw(error.message);
      else toast(error.message, true);
    }
  }
  draw();
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
  });
}

export function signIn() {
  const text =
    "Use your token from web.users in the plant file, or the one in the file web-token in the state directory.";
  const fields = [{ name: "token", label: "Token", type: "password", required: true }];
  return ask("Sign in", text, fields, "Sign in", async (values) => {
    const secret = values.token.trim();
    const user = await userOf(secret).catch((error) => {
      if (error.status === 401) return null; // a private page's answer to a wrong token
      if (error instanceof Refusal) throw error;
      throw new Error("The service does not answer, so the token could not be checked.");
    });
    if (!user) throw new Error("That token was not accepted.");
    token.set(secret);
    refresh();
  });
}

// Posts an action, and asks for a token if it needs one. Its errors are worded for the user.
export async function perform(path, body) {
  try {
    toast((await post(path, body)).message);
  } catch (error) {
    if (!(error instanceof Refusal))
      throw new Error("The service did not answer. Look whether this was done before you try again.");
    if (error.status !== 401) throw error;
    if (!(await signIn())) throw new Error("Nothing was done, as you are not signed in.");
    await perform(path, body);
  } finally {
    refresh();
  }
}

const underWay = new Set();

// For a button that has no dialog. It does nothing more until the page shows the outcome.
export async function act(path, body) {
  const action = JSON.stringify([path, body]);
  if (underWay.has(action)) return;
  underWay.add(action);
  await perform(path, body).catch((error) => toast(error.message, true));
  addEventListener("drawn", () => underWay.delete(action), { once: true });
}

// By the second click of a double click, another button may lie under the pointer: a dialog's, or
// the next alarm's. Only paging and choosing values are done by quick clicks on one spot.
function dropSecondClick(event) {
  const control = event.target.closest("button, a");
  if (event.detail < 2 || !control || control.closest(".pager, .choices")) return;
  event.preventDefault();
  event.stopPropagation();
}

addEventListener("click", dropSecondClick, { capture: true });
