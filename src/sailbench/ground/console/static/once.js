// One gesture is one action, whatever has moved under the pointer or taken the focus since it began.

const TWICE_MS = 500;
const HARMLESS = "[data-repeats], [role=tab], .legend button, #values button";

export function actOnce() {
  let last = null; // the button that was last pressed by key, unless something has been typed since
  const onClick = (event) => {
    const button = event.target.closest?.("button");
    if (!button || button.matches(HARMLESS)) return;
    // A click by key has a detail of 0, and the second of a double click has 2.
    const byKeyAgain = event.detail === 0 && last?.button === button && event.timeStamp - last.at < TWICE_MS;
    last = event.detail === 0 ? { button, at: event.timeStamp } : null;
    if (event.detail < 2 && !byKeyAgain) return;
    event.preventDefault();
    event.stopPropagation();
  };
  const onKey = (event) => {
    const repeats = event.key === "s" || event.target.matches(HARMLESS);
    if (!event.repeat || repeats || !["Enter", "p"].includes(event.key)) return;
    if (event.key === "p" && event.target.matches("input")) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener("click", onClick, true);
  addEventListener("keydown", onKey, true);
  for (const name of ["input", "change"]) addEventListener(name, () => (last = null), true);
}
