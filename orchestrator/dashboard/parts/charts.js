// Uptime strips and latency plots, as SVG that stretches to its place. Each also says in words what it shows.

/** @import { Child } from "../dom.js" */
/** @import { Percentiles, Point, Status } from "../feeds.js" */
import { h, svg } from "../dom.js";
import { DAY_SECONDS, capital, clock, count, day, milliseconds, number, percent } from "../format.js";
import { LATENCY_SCALE, STRIP_ROUNDS } from "../limits.js";
import { STATUSES, TONES, percentiles } from "./values.js";

/** Each status has its own bar, as [top, height] pieces out of 20, so a strip can be read without colour. */
const BARS = {
  up: [[8, 12]],
  degraded: [
    [3, 7],
    [13, 7],
  ],
  down: [[0, 20]],
  unknown: [[16, 4]],
};

/** @param {string} kind @param {number} width @param {number} height @param {string | null} label @param {Child} shapes */
const canvas = (kind, width, height, label, shapes) =>
  svg(
    "svg",
    {
      class: kind,
      viewBox: `0 0 ${width} ${height}`,
      preserveAspectRatio: "none",
      ...(label ? { role: "img", "aria-label": label } : { "aria-hidden": "true" }),
    },
    shapes,
  );

/** @param {string} kind @param {string[]} steps */
const path = (kind, steps) => steps.length > 0 && svg("path", { class: kind, d: steps.join("") });

/** @param {Status} status @param {number} at */
const bar = (status, at) => BARS[status].map(([top, height]) => `M${at * 4} ${top}h3v${height}h-3z`).join("");

/** A bar for each of the latest rounds, the newest on the right. @param {Status[]} recent */
export function strip(recent) {
  const unused = STRIP_ROUNDS - recent.length;
  const tally = STATUSES.map((status) => ({
    status,
    bars: recent.flatMap((each, at) => (each === status ? bar(status, unused + at) : [])),
  })).filter(({ bars }) => bars.length);
  const words = tally.map(({ status, bars }) => `${bars.length} ${status}`).join(", ");
  const label = recent.length ? `Last ${count(recent.length, "round")}: ${words}` : "No rounds yet";
  const blanks = Array.from({ length: unused }, (_, at) => `M${at * 4} 18.5h3v1.5h-3z`);
  const shapes = [path("blank", blanks), tally.map(({ status, bars }) => path(`fill ${TONES[status]}`, bars))];
  return h("div", { "data-tip": label }, canvas("strip", STRIP_ROUNDS * 4 - 1, 20, label, shapes));
}

/** @param {[mark: Child, text: string][]} entries */
const legend = (entries) =>
  h(
    "div",
    { class: "legend" },
    entries.map(([mark, text]) => h("span", {}, mark, text)),
  );

/** What the bars of a strip mean. */
export const stripLegend = () =>
  legend(
    STATUSES.toReversed().map((status) => [
      canvas("swatch", 3, 20, null, path(`fill ${TONES[status]}`, [bar(status, 0)])),
      capital(status),
    ]),
  );

/** A dot at p50, a bar to p90 and a line to p99, with a tick for each tenfold. @param {Percentiles} of */
export function latencyRange(of) {
  const { from, to } = LATENCY_SCALE;
  const decades = Math.log10(to / from);
  const x = (/** @type {number} */ ms) => (100 * Math.log10(Math.min(to, Math.max(from, ms)) / from)) / decades;
  const ticks = Array.from({ length: decades + 1 }, (_, at) => `M${(100 * at) / decades} 2v8`);
  /** @param {string} kind @param {number | null} ms */
  const reach = (kind, ms) => of.p50_ms !== null && ms !== null && path(kind, [`M${x(of.p50_ms)} 6H${x(ms)}`]);
  const shapes = [
    path("grid", ["M0 6H100", ...ticks]),
    reach("p99", of.p99_ms),
    reach("thick p90", of.p90_ms),
    reach("dot p50", of.p50_ms),
  ];
  const scale = `Log scale, ${milliseconds(from)} to ${milliseconds(to)}`;
  return h("div", { "data-tip": `${percentiles(of)}\n${scale}` }, canvas("range", 100, 12, percentiles(of), shapes));
}

/** When a step of a history begins. @param {Point} point */
export const stepName = (point) => (point.seconds < DAY_SECONDS ? clock(point.time) : day(point.time));

/**
 * Axes, legend and tips around shapes that are one unit wide for each point, and 100 high.
 * @param {Point[]} points
 * @param {{ title: string, keys: [Child, string][], scale: string[], tip: (point: Point) => string, shapes: Child, none: string | false }} plot
 */
function frame(points, { title, keys, scale, tip, shapes, none }) {
  const width = Math.max(1, points.length);
  const grid = path(
    "grid",
    [0, 50, 100].map((y) => `M0 ${y}H${width}`),
  );
  const hovers = points.map((point, at) =>
    svg("rect", { class: "hover", x: at, width: 1, height: 100, "data-tip": `${stepName(point)}\n${tip(point)}` }),
  );
  const every = Math.ceil(points.length / 5);
  const times = points.map(
    (point, at) =>
      (points.length - 1 - at) % every === 0 &&
      svg("text", { x: `${(100 * (at + 0.5)) / width}%`, y: 15 }, stepName(point)),
  );
  return h(
    "figure",
    { class: "chart" },
    h("figcaption", {}, h("h3", {}, title), legend(keys)),
    h("div", { class: "scale", "aria-hidden": "true" }, !none && scale.map((text) => h("span", {}, text))),
    canvas("plot", width, 100, `${title} over time. The figures are in the table below.`, [grid, shapes, hovers]),
    none && h("p", { class: "empty" }, none),
    svg("svg", { class: "times", "aria-hidden": "true" }, times),
  );
}

/** Each step's verdicts as shares of one bar, with `down` at its foot. @param {Point[]} points */
export function uptimeChart(points) {
  const order = /** @type {const} */ (["down", "degraded", "up"]);
  const blanks = points.flatMap((point, at) => (point.rounds ? [] : `M${at + 0.1} 100h.8v-2h-.8z`));
  const stacks = points.flatMap((point, at) => {
    // One bad verdict in a thousand must still be seen.
    const heights = order.map((status) => point[status] && Math.max(3, (100 * point[status]) / point.rounds));
    const unit = 100 / heights.reduce((sum, height) => sum + height, 0);
    let foot = 100;
    return order.map((status, level) => {
      const height = (heights[level] ?? 0) * unit;
      return (
        height > 0 &&
        svg("rect", { class: `fill parted ${TONES[status]}`, x: at + 0.1, width: 0.8, y: (foot -= height), height })
      );
    });
  });
  /** @param {string} kind */
  const swatch = (kind) => canvas("swatch square", 1, 1, null, path(kind, ["M0 0h1v1H0z"]));
  return frame(points, {
    title: "Verdicts",
    keys: order.toReversed().map((status) => [swatch(`fill ${TONES[status]}`), capital(status)]),
    scale: ["100%", "50%", "0%"],
    tip: (point) =>
      point.uptime === null
        ? "No data"
        : `Uptime ${percent(point.uptime)} of ${count(point.rounds, "verdict")}\n` +
          order.map((status) => `${number(point[status])} ${status}`).join(" · "),
    shapes: [path("blank", blanks), stacks],
    none: points.every((point) => !point.rounds) && "No verdicts in this window",
  });
}

/** A line for each percentile, broken where no check passed. @param {Point[]} points */
export function latencyChart(points) {
  const most = Math.max(1, ...points.map((point) => point.latency.p99_ms ?? 0));
  const decade = 10 ** Math.floor(Math.log10(most));
  const top = decade * ([1, 2, 3, 4, 6, 8].find((step) => step * decade >= most) ?? 10);
  const names = /** @type {const} */ (["p50", "p90", "p99"]);
  const lines = names.toReversed().map((name) => {
    const values = points.map((point) => point.latency[`${name}_ms`]);
    const spots = values.map((ms, at) => ms !== null && `${at + 0.5} ${100 - (100 * ms) / top}`);
    return [
      path(
        `line ${name}`,
        spots.flatMap((spot, at) => (spot ? `${spots[at - 1] ? "L" : "M"}${spot}` : [])),
      ),
      path(
        `dot ${name}`,
        spots.flatMap((spot) => (spot ? `M${spot}h0` : [])),
      ),
    ];
  });
  return frame(points, {
    title: "Latency of ok checks",
    keys: names.map((name) => [canvas("swatch long", 2, 2, null, path(`line ${name}`, ["M0 1h2"])), name]),
    scale: [milliseconds(top), milliseconds(top / 2), "0"],
    tip: ({ latency }) =>
      latency.samples ? `${percentiles(latency)}\n${count(latency.samples, "sample")}` : "No data",
    shapes: lines,
    none: points.every((point) => !point.latency.samples) && "No check passed in this window",
  });
}

/** Shows the `data-tip` of whatever is under the pointer or the finger. @param {HTMLElement} tip */
export function showTips(tip) {
  /** @param {PointerEvent} event */
  function show({ target, clientX, clientY }) {
    const text = target instanceof Element && target.closest("[data-tip]")?.getAttribute("data-tip");
    tip.hidden = !text;
    if (!text) return;
    tip.textContent = text;
    const room = document.documentElement.clientWidth - tip.offsetWidth;
    const above = clientY - tip.offsetHeight - 14;
    const left = Math.max(4, Math.min(room - 4, clientX - tip.offsetWidth / 2));
    tip.style.translate = `${Math.round(left)}px ${Math.round(above > 0 ? above : clientY + 20)}px`;
  }
  addEventListener("pointermove", show);
  addEventListener("pointerdown", show);
  for (const name of ["scroll", "keydown", "hashchange"]) addEventListener(name, () => (tip.hidden = true));
}
