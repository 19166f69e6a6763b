// The instructor's controls: pacing, checkpoints and faults.

import { post } from "./api.js";
import { answering, byId, confirmed, setText, signed } from "./dom.js";
import { buildForm } from "./forms.js";
import { showFaults } from "./lists.js";

const WHEN = [
  {
    name: "at",
    doc: "The mission time at which it starts",
    placeholder: "now, or 12 d, or +2 h",
    choices: [],
  },
  {
    name: "when",
    doc: "A condition on the truth that it waits for",
    placeholder: "such as position_error_km < 50 km",
    choices: [],
  },
  { name: "duration", doc: "How long it lasts", placeholder: "until cleared", choices: [] },
  { name: "ends_when", doc: "A condition that ends it", placeholder: "such as cone_rad > 5 deg", choices: [] },
  { name: "every", doc: "The time from one start to the next", placeholder: "only once", choices: [] },
];

const pace = (action, more = {}) =>
  answering(byId("control-answer"), async () => void (await post("pace", { action, ...more })));

function onSubmit(id, act) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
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
  const form = buildForm(byId("fault-form"), {
    label: "Fault",
    verb: "Inject",
    declared: setup.faults,
    shared: WHEN,
    send: async ({ name }, own, shared) =>
      void (await post("inject", { kind: name, keys: { ...own, ...shared } })),
  });

  // The plant answers a request in its log.
  const answers = {
    fault_refused: [form.answer, "bad"],
    checkpoint: [byId("control-answer"), "good"],
    no_checkpoint: [byId("control-answer"), "bad"],
  };
  return (state) => {
    paused = state.paused;
    setText(byId("pause"), paused ? "Resume" : "Pause");
    if (state.speed !== speed) byId("speed").value = (speed = state.speed) ?? "";
    showFaults(state, clock, form.answer);
    for (const { code, text } of isFirst ? [] : state.events.filter((event) => event.code in answers)) {
      const [answer, tone] = answers[code];
      answer.className = `answer ${tone}`;
      setText(answer, signed(tone, text));
    }
    isFirst = false;
  };
}
