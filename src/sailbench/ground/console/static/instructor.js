// The instructor's controls: pacing, checkpoints and faults.

import { post } from "./api.js";
import { answering, badge, byId, confirmed, el, row, say, setText, syncList } from "./dom.js";
import { buildForm, postCarefully } from "./forms.js";

const FAULT_VERBS = { armed: "armed", active: "started", ended: "ended" };
const SAVES = { checkpoint: "good", no_checkpoint: "bad" }; // the events that answer for a checkpoint

const pace = (action, more = {}) => answering(byId("control-answer"), () => post("pace", { action, ...more }));

function onSubmit(id, act) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

/** The plant answers each request about a fault in its log, a moment after the ground has passed it on. */
class Outcomes {
  known = new Map();
  waiting = new Map();

  of = ({ request }) => this.known.get(request) ?? new Promise((resolve) => this.waiting.set(request, resolve));

  take({ outcomes, ended }) {
    this.known = new Map(outcomes.map((each) => [each.request, each]));
    for (const [request, resolve] of this.waiting) {
      if (!this.known.has(request) && !ended) continue;
      resolve(this.known.get(request) ?? { taken: false, text: "The flight ended first." });
      this.waiting.delete(request);
    }
  }
}

function startFaults(setup, clock) {
  const outcomes = new Outcomes();

  async function settle(reply, answer) {
    say(answer, reply ? "Waiting for the plant…" : "Not injected.");
    if (!reply) return false;
    const { taken, text } = await outcomes.of(reply);
    say(answer, text, taken ? "good" : "bad");
    return taken;
  }

  const { answer } = buildForm(byId("fault-form"), {
    label: "Fault",
    verb: "Inject",
    declared: setup.faults,
    send: async ({ name, doc }, keys) => settle(await postCarefully("inject", { kind: name, keys }, doc, "Inject"), answer),
  });
  const clear = (number) => answering(answer, async () => settle(await post("clear", { number }), answer));

  return (state) => {
    outcomes.take(state);
    const build = ({ number, state: now, clearing, text, plan, time_s: time }) =>
      el(
        "li",
        { "data-state": now },
        row(badge(clearing ? "clearing" : now), el("span", { class: "grow" }, text)),
        el("p", { class: "small plan" }, clearing ? "Cleared: it ends at the next tick." : plan),
        row(
          el("span", { class: "small grow" }, `#${number}, ${FAULT_VERBS[now]} at ${clock(time)}`),
          now !== "ended" &&
            !(clearing || state.ended) &&
            el("button", { class: "act", "aria-label": `Clear fault ${number}`, click: () => clear(number) }, "Clear"),
        ),
      );
    syncList(byId("faults"), state.faults, ({ number }) => number, build, { stable: (fault) => [fault, state.ended] });
  };
}

/** Returns the function that shows each new state. */
export function startInstructor(setup, clock) {
  let [paused, speed, isFirst] = [false, undefined, true];
  byId("pause").addEventListener("click", () => pace(paused ? "resume" : "pause"));
  onSubmit("step-form", () => pace("step", { ticks: byId("step-ticks").valueAsNumber }));
  onSubmit("speed-form", () =>
    pace("speed", { speed: byId("speed").value ? byId("speed").valueAsNumber : null }),
  );
  byId("checkpoint").addEventListener("click", () => pace("checkpoint"));
  byId("stop").addEventListener("click", async () => {
    const text = "The flight ends at this tick, and is judged as far as it was flown.";
    if (await confirmed("End the run", "", text, "End it")) pace("finish");
  });
  const showFaults = startFaults(setup, clock);
  return (state) => {
    paused = state.paused;
    setText(byId("pause"), paused ? "Resume" : "Pause");
    if (state.speed !== speed) byId("speed").value = (speed = state.speed) ?? "";
    showFaults(state);
    for (const { source, code, text } of isFirst ? [] : state.events)
      if (source === "bench" && code in SAVES) say(byId("control-answer"), text, SAVES[code]);
    isFirst = false;
  };
}
