// Single keys for what is done in a hurry. None of them sends a command.

import { byId, el, selectTab } from "./dom.js";

const click = (id) => () => byId(id).click();

function open(tab, target) {
  return () => {
    selectTab(byId(tab));
    byId(target).focus();
  };
}

const KEYS = [
  [
    "a",
    "Go to the first alarm; Enter acknowledges it",
    "alarms",
    () => (byId("alarms").querySelector("button.act") ?? byId("alarms")).focus(),
  ],
  ["c", "Go to the command form", "commands-tab", open("commands-tab", "command-form-menu")],
  ["b", "Briefing and procedure", "drill-tab", open("drill-tab", "drill")],
  ["v", "Values; the arrows pick one, and Enter plots it", "values-tab", open("values-tab", "values")],
  ["m", "Parameters", "parameters-tab", open("parameters-tab", "parameters")],
  ["e", "Event log", "events", () => byId("events").focus()],
  ["f", "Go to the fault form", "faults-tab", open("faults-tab", "fault-form-menu")],
  ["p", "Pause or resume", "pause", click("pause")],
  ["s", "Step", "step", click("step")],
  ["?", "This list", "show-keys", click("show-keys")],
];

/** A key works only where the element that it needs is in the view. */
export function startKeys() {
  const keys = KEYS.filter(([, , needs]) => byId(needs));
  byId("key-list").append(
    ...keys.map(([key, text]) => el("tr", {}, el("td", {}, el("kbd", {}, key)), el("td", {}, text))),
  );
  byId("show-keys").addEventListener("click", () => byId("keys").showModal());
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
    if (event.target.matches("select, input:not([type=checkbox])")) {
      if (event.key === "Escape") event.target.blur();
      return;
    }
    const act = keys.find(([key]) => key === event.key)?.at(-1);
    if (!act) return;
    event.preventDefault();
    act();
  });
}
