// Numbers and times for people.

const two = (value) => String(Math.floor(value)).padStart(2, "0");
const UNITS = [
  ["yr", 31557600, 3],
  ["d", 86400, 2],
  ["h", 3600, 2],
  ["min", 60, 2],
  ["s", 1, 0],
];

export function number(value, digits = 4) {
  if (typeof value !== "number") return value ?? "–";
  const size = Math.abs(value);
  let text;
  if (size >= 1000 && size < 1e10) text = Math.round(value).toLocaleString("en-US");
  else if (size >= 1e10 || (size > 0 && size < 1e-3)) text = value.toExponential(digits - 2);
  else text = String(Number(value.toPrecision(digits)));
  return text.replaceAll("-", "−");
}

/** The name and size of the unit in which people would read times up to `seconds`. */
export const timeUnit = (seconds) => UNITS.find(([, size, least]) => seconds >= size * least) ?? UNITS.at(-1);

export function duration(seconds) {
  const [name, size] = timeUnit(seconds);
  return `${number(seconds / size, 3).replaceAll(",", "")} ${name}`; // a time field would find a comma ambiguous
}

/** A time gets the unit that suits its size. */
export function quantity(value, unit) {
  if (typeof value !== "number") return number(value);
  const size = UNITS.find(([name]) => name === unit)?.[1];
  return size && value >= 0 ? duration(value * size) : `${number(value)} ${unit}`.trim();
}

/** Returns a function that writes a mission time as finely as the run's tick calls for. */
export function clockFor({ period_s: period, duration_s: span }) {
  const decimals = Math.min(Math.max(Math.ceil(-Math.log10(period) - 1e-9), 0), 3);
  return (time) => {
    const seconds = time + 1e-6;
    const days = span >= 86400 ? `${Math.floor(seconds / 86400)} d ` : "";
    const minutes = `${days}${two((seconds % 86400) / 3600)}:${two((seconds % 3600) / 60)}`;
    if (days && period % 60 === 0) return minutes;
    return `${minutes}:${two(seconds % 60)}${decimals ? (seconds % 1).toFixed(6).slice(1, 2 + decimals) : ""}`;
  };
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
