// Numbers, money and times as people read them. The pages are in English, so the formats are too.

const NUMBER = new Intl.NumberFormat("en");
const ROUNDED = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const CLOCK = new Intl.DateTimeFormat("en", { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" });
const MOMENT = new Intl.DateTimeFormat("en", { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });
const FIL_DECIMALS = 18;
export const DAY_SECONDS = 86_400;

/** @param {number} value */
export const number = (value) => NUMBER.format(value);

/** "1 check", "2 checks". @param {number} value @param {string} noun */
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** Only a perfect record reads 100%, and only a total loss 0%. @param {number} share */
export function percent(share) {
  if (share === 0 || share === 1) return `${share * 100}%`;
  return `${Math.min(99.99, Math.max(0.01, share * 100))
    .toFixed(2)
    .replace(/0$/, "")}%`;
}

/** Two digits, which is all that the percentiles are good for. @param {number} ms */
export const milliseconds = (ms) =>
  ms < 995 ? `${ROUNDED.format(ms)}\u00a0ms` : `${ROUNDED.format(ms / 1000)}\u00a0s`;

/** "31.7 GiB". @param {number} bytes */
export function size(bytes) {
  const step = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${NUMBER.format(Math.round((bytes / 1024 ** step) * 10) / 10)}\u00a0${["B", "KiB", "MiB", "GiB"][step]}`;
}

/** Exact, unless a number of significant decimals is given; a cut amount is marked. @param {string} atto */
export function fil(atto, digits = FIL_DECIMALS) {
  const padded = atto.padStart(FIL_DECIMALS + 1, "0");
  const whole = BigInt(padded.slice(0, -FIL_DECIMALS));
  const exact = padded.slice(-FIL_DECIMALS).replace(/0+$/, "");
  const kept = exact.slice(0, digits + (whole ? 0 : exact.search(/[^0]/)));
  return `${NUMBER.format(whole)}${kept && `.${kept}`}${kept === exact ? "" : "…"}\u00a0FIL`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)}\u00a0s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)}\u00a0min`;
  if (seconds < 2 * DAY_SECONDS) return `${Math.floor(seconds / 3600)}\u00a0h`;
  return `${Math.floor(seconds / DAY_SECONDS)}\u00a0d`;
}

/** @param {number} time @param {number} now The orchestrator's clock, since the reader's may be off. */
export function relative(time, now) {
  if (time <= now && now - time < 3) return "just now";
  return time < now ? `${duration(now - time)} ago` : `in ${duration(time - now)}`;
}

/** @param {number} time */
export const clock = (time) => CLOCK.format(time * 1000);

/** Days are cut in UTC, so they are named in UTC. @param {number} time */
export const day = (time) => DAY.format(time * 1000);

/** @param {number} time */
export const moment = (time) => MOMENT.format(time * 1000);

/** "1h" as "1 h". @param {string} window */
export const windowName = (window) => window.replace(/\D/, "\u00a0$&");

/** @param {string} word */
export const capital = (word) => word.charAt(0).toUpperCase() + word.slice(1);

/** The ends of an address or a hash. @param {string} hex */
export const short = (hex) => `${hex.slice(0, 8)}…${hex.slice(-4)}`;
