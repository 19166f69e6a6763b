// Building and refreshing elements. Text only ever enters as text nodes, never as markup.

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
 * Makes a list's rows match `items`. A row is built again only when its item has changed, and keeps the focus.
 * `refresh` may then update what changes too often to rebuild for.
 */
export function syncList(list, items, keyOf, build, { stable = (item) => item, refresh = () => {} } = {}) {
  const focused = list.contains(document.activeElement) ? document.activeElement : null;
  const old = new Map([...list.children].map((row) => [row.dataset.key, row]));
  const rows = items.map((item) => {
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
    const heir = focused.isConnected
      ? focused
      : (list.querySelector("button.act") ?? list.closest("[tabindex]"));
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
export function confirmed(title, what, text, verb) {
  const dialog = byId("confirm");
  setText(byId("confirm-title"), signed("warn", title));
  setText(byId("confirm-what"), what);
  setText(byId("confirm-text"), text);
  setText(byId("confirm-yes"), verb);
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

/** Runs `act`, and shows in `answer` the text that it returns, or why it failed. */
export async function answering(answer, act) {
  answer.className = "answer";
  setText(answer, "");
  try {
    setText(answer, (await act()) ?? "");
  } catch (error) {
    answer.className = "answer bad";
    setText(answer, signed("bad", error.message));
  }
}
