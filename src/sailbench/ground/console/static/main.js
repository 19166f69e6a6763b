// Puts the page together, and follows the flight to its end.

import { followState, get, post, request, uniqueName } from "./api.js";
import { startCommands } from "./commands.js";
import { answering, byId, setText, wireTabs } from "./dom.js";
import { fillDebrief, showBriefing } from "./drill.js";
import { capital, clockFor } from "./format.js";
import { startInstructor } from "./instructor.js";
import { startKeys } from "./keys.js";
import { addEvents, showAlarms, startValues } from "./lists.js";
import { actOnce } from "./once.js";
import { Plots } from "./plots.js";
import { showBanner, showLost, showTiles, startStates } from "./tiles.js";

// The ground waits a moment at the end for each page that it knows of.
const watcher = uniqueName();
const sayGoodbye = () =>
  request(`goodbye?watcher=${watcher}`, { method: "POST", keepalive: true }).catch(() => {});

function arrange(setup) {
  document.body.classList.add(setup.view);
  setText(byId("view"), setup.view.toUpperCase());
  setText(byId("name"), setup.name);
  byId("name").title = setup.description;
  for (const part of document.querySelectorAll("[data-instructor]")) {
    if (setup.view === "instructor") part.hidden = false;
    else part.remove();
  }
  if (setup.briefing || setup.procedure.length) showBriefing(setup);
  else for (const id of ["drill-tab", "drill"]) byId(id).remove();
  byId("problems-only").addEventListener("change", ({ target }) =>
    byId("events").classList.toggle("problems", target.checked),
  );
  byId("start").addEventListener("click", () => answering(byId("alarm-answer"), () => post("start", {})));
  byId("show-debrief").addEventListener("click", () => byId("debrief").showModal());
}

/** For a screen reader, and in the title for a tab that is out of sight. */
function announce({ alarms, ending }, setup) {
  const unseen = alarms.filter(({ acknowledged }) => !acknowledged);
  setText(
    byId("announcement"),
    unseen.map(({ latched, name }) => `${capital(latched)} alarm: ${name}.`).join(" "),
  );
  const news = ending ? `${ending.verdict.toUpperCase()} ` : unseen.length ? `▲ ${unseen.length} ` : "";
  document.title = `${news}${setup.name}: ${setup.view}`;
}

function showEnding(ending, clock) {
  for (const control of document.querySelectorAll(":is(#controls, .order) :is(button, input, select)"))
    control.disabled = true;
  fillDebrief(ending, clock);
  if (!ending.drill) return;
  document.querySelector("dialog[open]")?.close();
  byId("debrief").showModal();
}

/** The bench is about to go, so the page keeps its own copy. */
async function keepReport() {
  try {
    byId("report").href = URL.createObjectURL(await (await request("report")).blob());
    byId("report").hidden = false;
  } catch {
    // The debrief says where the report is on disk.
  }
}

async function main() {
  const setup = await get("setup");
  const clock = clockFor(setup);
  arrange(setup);
  const showCommands = startCommands(setup, clock);
  document.querySelectorAll("[role=tablist]").forEach(wireTabs);
  actOnce();
  startKeys();
  const plots = new Plots(setup);
  const showValues = startValues(setup, plots);
  const showStates = startStates(setup);
  const showInstructor = setup.view === "instructor" ? startInstructor(setup, clock) : () => {};
  let events = 0;
  const show = (state) => {
    events = state.events.at(-1)?.number ?? events;
    showTiles(state, setup, clock);
    showStates(state);
    showBanner(state, setup);
    showAlarms(state, clock, plots);
    showCommands(state);
    addEvents(state.events, clock);
    showValues(state);
    showInstructor(state);
    announce(state, setup);
    if (state.ending) showEnding(state.ending, clock);
    else plots.catchUp(state.revision);
  };
  addEventListener("pagehide", sayGoodbye);
  await followState(() => ({ events, watcher }), show, showLost);
  await Promise.all([keepReport(), plots.keepAll()]);
  sayGoodbye();
}

main().catch((error) => {
  showLost(error);
  if (!("status" in error)) throw error;
});
