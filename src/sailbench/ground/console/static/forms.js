// The command and fault forms, built from the declarations that the ground sends.

import { post } from "./api.js";
import { answering, confirmed, el, say, setText, signed } from "./dom.js";
import { capital } from "./format.js";

function controlOf(id, { name, doc, choices, placeholder, required, suggestions = [], ...more }) {
  const shared = { id, name, title: doc, required };
  const options = (values) => values.map((each) => el("option", {}, each));
  const menu = more.only_suggested ? suggestions : choices;
  const blank = el("option", { value: "" }, required ? "Choose…" : placeholder);
  if (menu.length) return [el("select", shared, blank, options(menu))];
  const list = suggestions.length > 0 && `${id}-list`;
  const input = el("input", { ...shared, list, placeholder, autocomplete: "off", spellcheck: "false", maxlength: 100 });
  return list ? [input, el("datalist", { id: list }, options(suggestions))] : [input];
}

/** A field's label, control and note. One that `follows` another takes the `cases` for that one's value. */
function fieldOf(form, declared, values) {
  const field = { ...declared, ...declared.cases?.[values[declared.follows]] };
  if (!field.accepted) return el("div", { class: "fields" });
  const id = `${form.id}-${field.name}`;
  const label = el("label", { for: id }, capital(field.name.replaceAll("_", " ")));
  const [control, ...list] = controlOf(id, field);
  const note = field.note ? el("p", { class: "under small", id: `${id}-note` }, field.note) : null;
  if (note) control.setAttribute("aria-describedby", note.id);
  return el("div", { class: "fields" }, label, control, list, note);
}

const filled = (holder) =>
  Object.fromEntries(
    [...holder.querySelectorAll("[name]")]
      .map(({ name, value }) => [name, value.trim()])
      .filter(([, value]) => value),
  );

/** Sends a request, and first puts its hazard or its warnings to the user. Null if they think better of it. */
export async function postCarefully(path, request, doc, verb) {
  const answer = await post(path, { ...request, careful: true });
  if (!answer.confirm) return answer;
  const title = answer.hazardous ? "Hazardous command" : "Check the time";
  const yes = answer.warnings.length ? `${verb} anyway` : `${verb} it`;
  const agreed = await confirmed(title, answer.confirm, `${doc}.`, yes, answer.warnings);
  return agreed ? post(path, { ...request, confirmed: true }) : null;
}

/**
 * Fills `form` with a menu of `declared` things and the chosen one's fields. `send(thing, values, answer)`
 * resolves to whether it was taken. The form is then emptied, so that nothing of it can be sent twice.
 */
export function buildForm(form, { label, verb, declared, send }) {
  const menu = el(
    "select",
    { id: `${form.id}-menu`, change: () => showFields() },
    el("option", { value: "" }, "Choose…"),
    declared.map(({ name, hazardous }) => el("option", { value: name }, hazardous ? `${name} ▲` : name)),
  );
  const doc = el("p", { class: "under small", id: `${form.id}-doc` });
  menu.setAttribute("aria-describedby", doc.id);
  const own = el("div", { class: "fields", change: ({ target }) => follow(target.name) });
  const [button, answer] = [el("button", { class: "primary" }), el("p", { class: "answer", role: "status" })];
  const chosen = () => declared[menu.selectedIndex - 1];

  function follow(name) {
    chosen().fields.forEach((field, place) => {
      if (field.follows === name) own.children[place].replaceWith(fieldOf(form, field, filled(own)));
    });
  }

  function showFields() {
    const { doc: text, hazardous, fields = [] } = chosen() ?? {};
    const hazard = hazardous ? [el("span", { class: "hazard" }, `${signed("warn", "Hazardous.")} `)] : [];
    doc.replaceChildren(...hazard, ...(text ? [`${text}.`] : []));
    own.replaceChildren(...fields.map((field) => fieldOf(form, field, {})));
    setText(button, hazardous ? `${verb}…` : verb);
    button.disabled = !chosen();
    if (chosen() && !answer.dataset.follows) say(answer, "");
  }

  /** Fills the form in, for the user to look over and send. */
  function propose(name, values) {
    menu.value = declared.some((each) => each.name === name) ? name : "";
    showFields();
    for (const field of chosen()?.fields ?? []) {
      const control = own.querySelector(`[name="${CSS.escape(field.name)}"]`);
      if (control && field.name in values) control.value = values[field.name];
      follow(field.name);
    }
    ([...own.querySelectorAll("[required]")].find(({ value }) => !value) ?? menu).focus();
  }

  form.append(el("label", { for: menu.id }, label), menu, doc, own, el("div", { class: "last" }, answer, button));
  showFields();

  let busy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy || !chosen()) return;
    busy = true;
    const contents = () => JSON.stringify([menu.value, filled(own)]);
    const sent = contents();
    const taken = await answering(answer, () => send(chosen(), filled(own), answer));
    busy = false;
    if (!taken || contents() !== sent) return;
    if (form.contains(document.activeElement)) menu.focus();
    menu.value = "";
    showFields();
  });
  return { answer, propose };
}
