// The panels that list things: alarms, commands, faults, events and values.

import { post } from "./api.js";
import { answering, badge, byId, el, groupBy, setText, signed, syncList, toneOf } from "./dom.js";
import { capital, number } from "./format.js";

const STAGES = ["queued", "sent", "accepted", "completed"];
const FAULT_VERBS = { armed: "armed", active: "started", ended: "ended" };
const MOST_EVENTS = 500;

const row = (...children) => el("div", { class: "row" }, ...children);
const quantity = (value, unit) =>
  typeof value === "number" ? `${number(value)} ${unit}`.trim() : number(value);

const acknowledge = (alarm) =>
  answering(byId("alarm-answer"), async () => void (await post("acknowledge", { alarm })));

export function showAlarms({ alarms, ended }, clock, plots) {
  const build = ({ name, latched, acknowledged, raised_s: raised, plot }) =>
    el(
      "li",
      { class: `${toneOf(latched)} ${acknowledged ? "" : "new"}` },
      row(
        badge(latched),
        el("button", { class: "link name grow", title: "Plot it", click: () => plots.show(plot) }, name),
        el("time", {}, clock(raised)),
      ),
      row(
        el("span", { class: "small grow reading" }),
        acknowledged
          ? el("span", { class: "small" }, signed("good", "acknowledged"))
          : el(
              "button",
              {
                class: "act",
                "aria-label": `Acknowledge ${name}`,
                disabled: ended,
                click: () => acknowledge(name),
              },
              "Acknowledge",
            ),
      ),
    );
  const refresh = (item, { level, label, value, limit, unit, words }) => {
    const reading = words ?? `${label}: ${quantity(value, unit)} (limit ${quantity(limit, unit)})`;
    setText(
      item.querySelector(".reading"),
      level === "normal" ? "Back within limits; latched" : capital(reading),
    );
  };
  const stable = ({ name, latched, acknowledged, raised_s: raised }) => [
    name,
    latched,
    acknowledged,
    raised,
    ended,
  ];
  syncList(byId("alarms"), alarms, ({ name }) => name, build, { stable, refresh });
}

/** The stages reached; then either the one that ended it badly, or those still to come. */
function stagesOf({ stage, stages }, clock) {
  const times = new Map(stages.map((each) => [each.stage, clock(each.time_s)]));
  const names = STAGES.includes(stage) ? STAGES : [...STAGES.filter((name) => times.has(name)), stage];
  return names.map((name) => {
    if (!times.has(name) && name !== stage) return el("li", { "aria-label": `not yet ${name}` }, name);
    const tone = toneOf(name);
    return el(
      "li",
      { class: `reached ${tone}`, title: times.get(name) },
      signed(tone === "bad" ? "bad" : "good", name),
    );
  });
}

export function showCommands({ commands }, clock) {
  const build = (command) =>
    el(
      "li",
      { "data-stage": command.stage },
      row(
        el("span", { class: "small" }, `#${command.id}`),
        el("span", { class: "code grow" }, command.text),
        el("time", {}, clock(command.time_s)),
      ),
      command.execute_s !== null &&
        el("p", { class: "small" }, `Time-tagged for ${clock(command.execute_s)}`),
      el("ol", { class: "stages" }, stagesOf(command, clock)),
      Boolean(command.reason) &&
        el("p", { class: command.stage === "completed" ? "small" : "reason" }, command.reason),
    );
  syncList(byId("commands"), commands, ({ id }) => id, build);
}

export function showFaults({ faults, ended }, clock, answer) {
  const clear = (fault) => answering(answer, async () => void (await post("clear", { number: fault })));
  const build = ({ number: fault, state, text, time_s: time }) =>
    el(
      "li",
      { "data-state": state },
      row(badge(state), el("span", { class: "grow" }, text)),
      row(
        el("span", { class: "small grow" }, `#${fault}, ${FAULT_VERBS[state]} at ${clock(time)}`),
        state !== "ended" &&
          !ended &&
          el(
            "button",
            { class: "act", "aria-label": `Clear fault ${fault}`, click: () => clear(fault) },
            "Clear",
          ),
      ),
    );
  syncList(byId("faults"), faults, (fault) => fault.number, build, { stable: (fault) => [fault, ended] });
}

export function addEvents(events, clock) {
  const list = byId("events");
  for (const { time_s: time, made_s: made, source, severity, text } of events) {
    const late = made === null ? null : el("span", { class: "small" }, ` (on board at ${clock(made)})`);
    const words = el("span", { class: "grow" }, severity !== "info" && badge(severity), " ", text, late);
    list.prepend(
      el(
        "li",
        { class: `row ${severity}` },
        el("time", {}, clock(time)),
        el("span", { class: "source small" }, source),
        words,
      ),
    );
  }
  while (list.children.length > MOST_EVENTS) list.lastChild.remove();
}

/** Lists every signal, and returns the function that refreshes their values. */
export function startValues({ signals }, plots) {
  const cells = new Map();
  for (const [section, members] of groupBy(signals, (signal) => signal.section)) {
    byId("values").append(el("h3", {}, section));
    for (const { id, label, unit, doc, plot } of members) {
      cells.set(id, el("span"));
      const title = `${doc ? `${doc} ` : ""}(${id})`;
      const line = el(
        "span",
        { class: "row" },
        el("span", { class: "grow" }, label),
        cells.get(id),
        el("span", { class: "unit" }, unit),
      );
      byId("values").append(
        el("button", { type: "button", title, tabindex: -1, click: () => plots.show(plot) }, line),
      );
    }
  }
  // One stop for the Tab key, and arrows within.
  const buttons = [...byId("values").querySelectorAll("button")];
  byId("values").addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    buttons[Math.max(buttons.indexOf(document.activeElement) + step, 0)]?.focus();
  });
  return (values) => {
    for (const [id, cell] of cells) {
      const flagged = typeof values[id] === "string";
      cell.className = flagged ? "flagged" : "";
      setText(cell, flagged ? signed("warn", values[id]) : number(values[id], 5));
    }
  };
}
