// Building and refreshing elements. Text only ever enters as text nodes, never as markup.

const AIMING_MS = 3000; // since the pointer last moved

export const byId = (id) => document.getElementById(id);

export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child !== false && child != null));
  return element;
}

export const row = (...children) => el("div", { class: "row" }, ...children);

export function groupBy(items, keyOf) {
  const groups = new Map(items.map((item) => [keyOf(item), []]));
  for (const item of items) groups.get(keyOf(item)).push(item);
  return groups;
}

/** Leaves unchanged text alone, so that a selection in it lasts and a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Every state has a sign and a word as well as a colour.
const SIGNS = { good: "✓", warn: "▲", bad: "✖", plain: "•" };
const TONES = {
  pass: "good",
  completed: "good",
  warning: "warn",
  aborted: "warn",
  active: "warn",
  clearing: "warn",
  critical: "bad",
  fail: "bad",
  failed: "bad",
  rejected: "bad",
  "timed out": "bad",
};

export const toneOf = (word) => TONES[word] ?? "plain";
export const signed = (tone, text) => `${SIGNS[tone]} ${text}`;
export const badge = (word, tone = toneOf(word)) =>
  el("span", { class: `badge ${tone}` }, signed(tone, word));

/**
 * Makes a list's rows match `items`. A row is built again only when its item has changed, and `refresh` may then
 * update what changes too often to rebuild for. While the pointer aims at them, the rows keep their order, and
 * new ones go last. A button that goes leaves the focus to the list, and never to another button.
 */
export function syncList(list, items, keyOf, build, { stable = (item) => item, refresh = () => {} } = {}) {
  const focused = list.contains(document.activeElement) ? document.activeElement : null;
  const old = new Map([...list.children].map((row) => [row.dataset.key, row]));
  const places = new Map([...old.keys()].map((key, place) => [key, place]));
  const placeOf = (item) => places.get(String(keyOf(item))) ?? places.size;
  list.onpointermove ??= () => (list.movedAt = performance.now());
  const isMoving = list.matches(":hover") && performance.now() - list.movedAt < AIMING_MS;
  const aimedAt = isMoving || list.querySelector("button.act:hover");
  const rows = (aimedAt ? items.toSorted((a, b) => placeOf(a) - placeOf(b)) : items).map((item) => {
    const [key, shown] = [String(keyOf(item)), JSON.stringify(stable(item))];
    const row = old.get(key)?.shown === shown ? old.get(key) : Object.assign(build(item), { shown });
    row.dataset.key = key;
    refresh(row, item);
    return row;
  });
  const kept = new Set(rows);
  for (const row of old.values()) if (!kept.has(row)) row.remove();
  rows.forEach(
    (row, place) => list.children[place] === row || list.insertBefore(row, list.children[place] ?? null),
  );
  if (focused && document.activeElement !== focused) {
    const heir = focused.isConnected ? focused : list.closest("[tabindex]");
    heir?.focus({ preventScroll: true });
  }
}

export function selectTab(tab) {
  for (const each of tab.parentElement.children) {
    each.setAttribute("aria-selected", each === tab);
    each.tabIndex = each === tab ? 0 : -1;
    byId(each.getAttribute("aria-controls")).hidden = each !== tab;
  }
}

export function wireTabs(tablist) {
  const tabs = [...tablist.children];
  tabs.forEach((tab, place) => {
    tab.addEventListener("click", () => selectTab(tab));
    tab.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
      if (!step) return;
      const next = tabs.at((place + step) % tabs.length);
      selectTab(next);
      next.focus();
    });
  });
  selectTab(tabs[0]);
}

/** Resolves to whether the user agreed. Cancel has the focus, so a second Enter confirms nothing. */
export function confirmed(title, what, text, verb, warnings = []) {
  const dialog = byId("confirm");
  setText(byId("confirm-title"), signed("warn", title));
  setText(byId("confirm-what"), what);
  setText(byId("confirm-text"), text);
  byId("confirm-warnings").replaceChildren(...warnings.map((each) => el("li", {}, signed("warn", each))));
  setText(byId("confirm-yes"), verb);
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

/** Puts `text` in a line of answer. It `follows` a command, if given its id, until something else is said. */
export function say(answer, text, tone = "plain", follows = "") {
  answer.className = `answer ${tone}`;
  answer.dataset.follows = follows;
  setText(answer, tone === "plain" ? text : signed(tone, text));
}

/** Resolves to the result of `act`. If that fails, `answer` says why. */
export async function answering(answer, act) {
  say(answer, "");
  try {
    return await act();
  } catch (error) {
    return say(answer, error.message, error.status === 0 ? "warn" : "bad");
  }
}
