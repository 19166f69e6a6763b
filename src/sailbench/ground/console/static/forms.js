// The command and fault forms, built from the declarations that the ground sends.

import { answering, el, setText, signed } from "./dom.js";
import { capital } from "./format.js";

function fieldOf(form, { name, doc, choices, placeholder, required, suggestions = [] }) {
  const id = `${form.id}-${name}`;
  const shared = { id, name, title: doc, required };
  const control = choices.length
    ? el(
        "select",
        shared,
        el("option", { value: "" }, required ? "Choose…" : placeholder),
        choices.map((each) => el("option", {}, each)),
      )
    : el("input", { ...shared, placeholder, autocomplete: "off", spellcheck: "false", maxlength: 100 });
  const label = el("label", { for: id }, capital(name.replaceAll("_", " ")));
  if (!suggestions.length) return [label, control];
  control.setAttribute("list", `${id}-list`);
  return [
    label,
    control,
    el(
      "datalist",
      { id: `${id}-list` },
      suggestions.map((each) => el("option", {}, each)),
    ),
  ];
}

const filled = (holder) =>
  Object.fromEntries(
    [...holder.querySelectorAll("[name]")]
      .map(({ name, value }) => [name, value.trim()])
      .filter(([, value]) => value),
  );

/**
 * Fills `form` with a menu of `declared` things, each one's fields, and the `shared` fields that all have.
 * `send(thing, fields, sharedFields)` returns what to tell the user.
 */
export function buildForm(form, { label, verb, declared, shared, send }) {
  const menu = el(
    "select",
    { id: `${form.id}-menu`, change: () => showFields() },
    declared.map(({ name, hazardous }) => el("option", { value: name }, hazardous ? `${name} ▲` : name)),
  );
  const doc = el("p", { class: "under small", id: `${form.id}-doc` });
  menu.setAttribute("aria-describedby", doc.id);
  const [own, common] = [el("div", { class: "fields" }), el("div", { class: "fields" })];
  const [button, answer] = [el("button", { class: "primary" }), el("p", { class: "answer", role: "status" })];
  const chosen = () => declared[menu.selectedIndex];

  function showFields() {
    const { doc: text, hazardous, fields } = chosen();
    doc.replaceChildren(
      hazardous ? el("span", { class: "hazard" }, `${signed("warn", "Hazardous.")} `) : "",
      `${text}.`,
    );
    own.replaceChildren(...fields.flatMap((field) => fieldOf(form, field)));
    for (const field of common.querySelectorAll("input")) field.value = ""; // a time tag is for one command
    setText(button, hazardous ? `${verb}…` : verb);
    setText(answer, "");
  }

  // The last field shares its line with the button, to leave room for the list below.
  const parts = shared.flatMap((field) => fieldOf(form, field));
  parts.push(el("div", { class: "last" }, parts.pop(), button));
  common.append(...parts);
  form.append(el("label", { for: menu.id }, label), menu, doc, own, common, answer);
  showFields();

  let busy = false; // a double click sends one command
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    await answering(answer, () => send(chosen(), filled(own), filled(common)));
    busy = false;
  });
  button.addEventListener("click", (event) => event.detail > 1 && event.preventDefault());
  return { menu, answer };
}
