// Single values, shown the same way on every page.

/** @import { Child } from "../dom.js" */
/** @import { Percentiles, Stats, Status, Summary } from "../feeds.js" */
import { h, svg } from "../dom.js";
import { capital, count, fil, milliseconds, moment, number, percent, relative, short } from "../format.js";
import { href } from "../route.js";

/** @typedef {keyof typeof ICONS} Tone */

/** Each tone has its own shape, so that none is told by colour alone. */
const ICONS = {
  good: "M3 8.5l3.2 3.2L13 4.8",
  warn: "M8 2l6.5 11.5h-13zM8 6.8v2.4M8 11.3v.1",
  bad: "M8 1.5a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM5.9 5.9l4.2 4.2M10.1 5.9l-4.2 4.2",
  none: "M4 8h8",
  busy: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2zM8 5v3l2 1.5",
};

/** Worst first. @type {Status[]} */
export const STATUSES = ["down", "degraded", "unknown", "up"];
/** @type {Record<Status, Tone>} */
export const TONES = { up: "good", degraded: "warn", down: "bad", unknown: "none" };

/** @param {Tone} tone */
export const icon = (tone) =>
  svg("svg", { class: `icon ${tone}`, viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: ICONS[tone] }));

/** @param {Tone} tone @param {string} text */
export const pill = (tone, text) => h("span", { class: `pill ${tone}` }, icon(tone), text);

/** @param {Status} value */
export const status = (value) => pill(TONES[value], capital(value));

/** @param {Child} text */
export const quiet = (text) => h("span", { class: "quiet" }, text);

/** @param {string} text */
export const code = (text) => h("code", {}, text);

/** A value with a small line below it. @param {Child} value @param {Child} note */
export const noted = (value, note) => [h("div", {}, value), note && h("div", { class: "note" }, note)];

/** A value with the samples behind it, for `noted` or `figures`. @typedef {[value: Child, samples: string]} Sampled */

/** @param {number | null} share @param {number} samples @param {string} noun @returns {Sampled} */
export const rate = (share, samples, noun) => [
  share === null ? quiet("no data") : percent(share),
  count(samples, noun),
];

/** @param {Stats} stats @returns {Sampled} */
export function uptime(stats) {
  const [value, samples] = rate(stats.uptime, stats.rounds, "verdict");
  return [value, stats.maintenance ? `${samples}, and ${number(stats.maintenance)} in maintenance` : samples];
}

/** @param {Stats} stats @returns {Sampled} */
export function success(stats) {
  const [value, checks] = rate(stats.success_rate, stats.checks, "check");
  if (stats.not_verified === 0) return [value, checks];
  const known = stats.success_rate === null ? quiet("not verified") : value;
  return [known, `${checks}, and ${number(stats.not_verified)} not verified`];
}

/** @param {Stats} stats */
export const bound = (stats) => rate(stats.success_rate_low, stats.samples, "sample");

/** @param {Percentiles} of @returns {Sampled} */
export const median = (of) => [
  of.p50_ms === null ? quiet("no data") : milliseconds(of.p50_ms),
  count(of.samples, "sample"),
];

/** @param {Percentiles} of */
export const percentiles = (of) =>
  Object.entries({ p50: of.p50_ms, p90: of.p90_ms, p99: of.p99_ms })
    .flatMap(([name, ms]) => (ms === null ? [] : `${name}\u00a0${milliseconds(ms)}`))
    .join(" · ") || "no data";

/** @param {string} atto */
export const money = (atto) => h("span", { title: fil(atto) }, fil(atto, 4));

/** @param {number} time @param {Summary} summary */
export const when = (time, summary) => h("span", { class: "when", title: moment(time) }, relative(time, summary.time));

/** @param {Summary} summary */
export const onChain = (summary) => summary.campaign.chain_id !== 0;

/** An address or a hash, cut short. @param {string} text */
export const hex = (text) => h("code", { title: text }, short(text));

/** @param {string} name */
export const targetLink = (name) => h("a", { class: "name", href: href("targets", name) }, h("bdi", {}, name));

/** @param {string} address */
export const checkerLink = (address) => h("a", { href: href("checkers", address) }, hex(address));

/** @param {number} period */
export const periodLink = (period) => h("a", { class: "name", href: href("periods", period) }, `Period ${period}`);
