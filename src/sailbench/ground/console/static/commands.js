// Commanding: the form, what became of each command, and the parameters that commands can change.

import { post } from "./api.js";
import { answering, byId, el, row, say, selectTab, setText, signed, syncList, toneOf } from "./dom.js";
import { buildForm, postCarefully } from "./forms.js";

const STAGES = ["queued", "sent", "accepted", "completed"];

/** The stages reached; then either the one that cut it short, or those still to come. */
function stagesOf({ stage, stages }, clock) {
  const times = new Map(stages.map((each) => [each.stage, clock(each.time_s)]));
  const names = STAGES.includes(stage) ? STAGES : [...STAGES.filter((name) => times.has(name)), stage];
  return names.map((name) => {
    if (!times.has(name) && name !== stage) return el("li", { "aria-label": `not yet ${name}` }, name);
    const sign = STAGES.includes(name) ? "good" : toneOf(name);
    return el("li", { class: `reached ${toneOf(name)}`, title: times.get(name) }, signed(sign, name));
  });
}

function progressOf({ id, text, stage, reason, execute_s: tag }, clock) {
  const words = {
    queued: "is queued, and waits for contact",
    sent: "is on its way",
    accepted: `is on board${tag === null ? "" : `, and waits for ${clock(tag)}`}`,
    rejected: "was rejected",
    withdrawn: "was withdrawn",
  };
  return `#${id} ${text} ${words[stage] ?? stage}${reason ? `: ${reason}` : ""}`.replace(/\.?$/, ".");
}

async function send({ name, doc }, { at, ...values }, answer) {
  const reply = await postCarefully("command", { name, arguments: values, at }, doc, "Send");
  if (reply) say(answer, `Queued as #${reply.id}.`, "plain", reply.id);
  else say(answer, "Not sent.");
  return Boolean(reply);
}

/** Lists the parameters, and returns the function that shows what commands have made of them. */
function startParameters({ parameters, commands }, propose) {
  const value = commands.find(({ name }) => name === "set_parameter")?.fields.find(({ cases }) => cases);
  const build = ({ name, now, value: designed, range, doc }) =>
    el(
      "li",
      { title: doc },
      row(
        el("button", { class: "link grow", click: () => propose("set_parameter", { name }) }, name),
        el("span", { class: now === designed ? "value" : "value changed" }, now),
      ),
      el("p", { class: "small" }, [range, now !== designed && `designed as ${designed}`].filter(Boolean).join("; ")),
    );
  return (changed) => {
    const known = new Set(parameters.map(({ name }) => name));
    const others = Object.keys(changed).filter((name) => !known.has(name));
    const items = [...parameters, ...others.map((name) => ({ name, value: "not known" }))].map((each) => ({
      ...each,
      now: changed[each.name] ?? each.value,
    }));
    for (const { name, now, range, doc } of items)
      if (value?.cases[name]) value.cases[name].note = `Now ${now}${range ? `; ${range}` : ""}. ${doc}`;
    if (byId("parameters")) syncList(byId("parameters"), items, ({ name }) => name, build);
  };
}

/** Returns the function that shows each new state. */
export function startCommands(setup, clock) {
  const declared = setup.commands
    .filter(({ accepted }) => accepted)
    .map((command) => ({ ...command, fields: [...command.fields, setup.time_tag] }));
  const offered = (wanted) => declared.some(({ name }) => name === wanted);
  const form = buildForm(byId("command-form"), { label: "Command", verb: "Send", declared, send });
  byId("command-form").hidden = !declared.length;
  byId("no-commands").hidden = declared.length > 0;
  if (!offered("set_parameter")) for (const id of ["parameters-tab", "parameters"]) byId(id).remove();

  function propose(name, values) {
    selectTab(byId("commands-tab"));
    form.propose(name, values);
  }

  const withdraw = (id) =>
    answering(form.answer, async () => {
      await post("withdraw", { id });
      say(form.answer, `Withdrawing #${id}…`, "plain", id);
    });

  function actionOf({ id, name, arguments: values, stage, open, execute_s: tag }) {
    const button = (text, label, click) => el("button", { class: "act", "aria-label": label, click }, text);
    if (stage === "queued") return button("Withdraw", `Withdraw command ${id}`, () => withdraw(id));
    if (open && tag !== null && offered("cancel"))
      return button("Cancel…", `Prepare to cancel command ${id}`, () => propose("cancel", { id }));
    return !open && offered(name) && button("Again…", `Prepare command ${id} again`, () => propose(name, values));
  }

  const showParameters = startParameters(setup, propose);
  return ({ commands, parameters, ended }) => {
    const build = (command) =>
      el(
        "li",
        { "data-stage": command.stage },
        row(
          el("span", { class: "small" }, `#${command.id}`),
          el("span", { class: "code grow" }, command.text),
          el("time", {}, clock(command.time_s)),
          !ended && actionOf(command),
        ),
        command.execute_s !== null && el("p", { class: "small" }, `Time-tagged for ${clock(command.execute_s)}`),
        el("ol", { class: "stages" }, stagesOf(command, clock)),
        Boolean(command.reason) && el("p", { class: toneOf(command.stage) === "bad" ? "reason" : "small" }, command.reason),
      );
    syncList(byId("commands"), commands, ({ id }) => id, build, { stable: (command) => [command, ended] });
    const waiting = commands.filter(({ open }) => open).length;
    setText(byId("history-title"), `Command history${waiting ? `: ${waiting} under way` : ""}`);
    const followed = commands.find(({ id }) => String(id) === form.answer.dataset.follows);
    if (followed) say(form.answer, progressOf(followed, clock), toneOf(followed.stage), followed.id);
    showParameters(parameters);
  };
}
