// The bar of states, and the banner below it.

import { byId, el, setText, signed, toneOf } from "./dom.js";
import { capital, duration, number } from "./format.js";

function tile(id, text, detail = "", tone = "plain") {
  const box = byId(id);
  box.className = tone;
  setText(box.children[1], tone === "plain" ? text : signed(tone, text));
  setText(box.children[2], detail);
  box.title = detail;
}

function showLink({ link, time_s: now }) {
  const change = link.change_s > now ? duration(link.change_s - now) : null;
  const light = `light time ${duration(link.light_time_s)}`;
  const next = change ? `next in ${change}` : "none is planned";
  if (link.silent && link.contact) return tile("link", "Silent", "in contact, but nothing comes", "bad");
  if (link.silent && !link.scheduled) return tile("link", "Not heard", `last pass was silent; ${next}`, "warn");
  if (link.contact)
    return tile(
      "link",
      "In contact",
      change ? `for ${change} more; light ${duration(link.light_time_s)}` : light,
      "good",
    );
  if (link.scheduled) return tile("link", "Signal lost", "contact is planned now", "bad");
  return tile("link", "No contact", next);
}

/** The instructor is told of eclipses as they happen, and the operator as the reference predicts them. */
function showSun({ eclipse, time_s: now }, { view }, clock) {
  byId("sun").hidden = false;
  const source = view === "instructor" ? "in truth" : "no eclipse ahead";
  if (!eclipse) return tile("sun", "☀ Lit", source);
  if (eclipse.start_s > now) return tile("sun", "☀ Lit", `eclipse in ${duration(eclipse.start_s - now)}`);
  const detail = view === "instructor" ? `since ${clock(eclipse.start_s)}` : `predicted to ${clock(eclipse.end_s)}`;
  return tile("sun", "Eclipse", detail, "warn");
}

function showMode({ mode, mode_reason: reason, age_s: age }) {
  if (mode) tile("mode", capital(mode), reason || "as last heard", { safe: "bad", hold: "good" }[mode]);
  else tile("mode", "–", age === null ? "not heard yet" : "not reported");
}

function showAlarmCount({ alarms }, watched) {
  const unseen = alarms.filter(({ acknowledged }) => !acknowledged).length;
  if (!alarms.length) return tile("alarm-count", "None", `${watched} watched`, "good");
  const critical = alarms.filter(({ latched }) => latched === "critical").length;
  const text = critical ? `${critical} critical` : `${alarms.length} warning${alarms.length > 1 ? "s" : ""}`;
  return tile(
    "alarm-count",
    text,
    unseen ? `${unseen} to acknowledge` : "acknowledged",
    critical ? "bad" : "warn",
  );
}

function pace(speed) {
  if (speed === null) return "as fast as it goes";
  return speed === 1 ? "in real time" : `${duration(speed)} a second`;
}

export function showTiles(state, setup, clock) {
  tile("clock", clock(state.time_s), `of ${duration(setup.duration_s)}, tick ${number(state.tick)}`);
  byId("progress").value = state.time_s / setup.duration_s;
  showMode(state);
  showLink(state);
  if (setup.eclipses) showSun(state, setup, clock);
  if (state.age_s === null) tile("age", "None yet");
  else
    tile(
      "age",
      `${duration(state.age_s)} old`,
      `made at ${clock(state.time_s - state.age_s)}`,
      state.stale ? "warn" : "plain",
    );
  showAlarmCount(state, setup.watched);
  if (state.ending) tile("bench", "Ended");
  else tile("bench", state.paused ? "❚❚ Paused" : "▶ Running", pace(state.speed));
}

/** Every other enumeration in the telemetry, the team's own included. Returns the function that shows them. */
export function startStates({ signals }) {
  const cells = signals
    .filter((signal) => signal.is_state)
    .map(({ id, label, doc }) => {
      const cell = el("dd");
      byId("states").append(el("div", { title: doc }, el("dt", {}, capital(label)), cell));
      return [id, cell];
    });
  return ({ values, words }) => cells.forEach(([id, cell]) => setText(cell, words[id] ?? number(values[id])));
}

function banner(tone, word, text) {
  byId("banner").hidden = !word;
  byId("banner").className = tone;
  setText(byId("banner-word"), word && tone !== "plain" ? signed(tone, word) : word);
  setText(byId("banner-text"), text);
}

export function showBanner({ ending, waiting }, setup) {
  document.body.classList.remove("stale");
  byId("start").hidden = !waiting || Boolean(ending);
  byId("show-debrief").hidden = !ending;
  if (ending) banner(toneOf(ending.verdict), ending.title, ending.reason || "The flight has ended.");
  else if (waiting)
    banner(
      "plain",
      "Ready.",
      setup.briefing ? "Read the briefing, then start." : "Nothing is flown until you start.",
    );
  else banner("plain", "", "");
}

export function showLost(error) {
  document.body.classList.add("stale");
  byId("start").hidden = true;
  tile("bench", "No answer", "trying again", "bad");
  banner("bad", "Not live.", `${error.message} What you see is no longer current.`);
}
