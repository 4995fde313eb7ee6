// Numbers as the operator reads them.

export const UNKNOWN = "–";
const two = (number) => String(number).padStart(2, "0");

export const integer = (number) => number.toLocaleString("en");
export const count = (number, noun) => `${integer(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => text && capital(text).replace(/(?<![.!?])$/, ".");

/** Rounds down, and keeps two digits after the nines: never 1, and never up to a requirement. */
export function probability(value, complement = 1 - value) {
  if (value == null) return UNKNOWN;
  if (complement <= 0) return "> 0.999999999";
  if (complement < 1e-8) return `1 − ${complement.toExponential(1)}`;
  const digits = Math.max(4, Math.ceil(-Math.log10(complement)) + 1);
  const short = Math.ceil(complement * 10 ** digits * (1 - 1e-9));
  return (1 - short / 10 ** digits).toFixed(digits);
}

export function rate(perHour) {
  if (perHour == null) return UNKNOWN;
  if (perHour >= 100 || perHour === 0) return integer(Math.round(perHour));
  return perHour < 1e-4 ? perHour.toExponential(1) : perHour.toPrecision(perHour < 10 ? 2 : 3);
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 100) return `${whole} s`;
  const minutes = Math.floor(whole / 60);
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${two(minutes % 60)}` : ""}`;
}

export const age = (seconds) => (seconds != null && seconds < 10 ? `${seconds.toFixed(1)} s` : duration(seconds));

/** Time since the first frame. */
export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const hours = Math.floor(whole / 3600);
  return `${hours ? `${hours}:` : ""}${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

/** Orders names as people do: 2 before 11. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;
