// How the network or one target did over time: the four windows, and the plots of the chosen one.

/** @import { Route } from "../route.js" */
/** @import { Column } from "./table.js" */
/** @import { Point, Stats, Window } from "../feeds.js" */
import { h } from "../dom.js";
import { windowName } from "../format.js";
import { changed } from "../route.js";
import { latencyChart, stepName, uptimeChart } from "./charts.js";
import { card, choices } from "./layout.js";
import { table } from "./table.js";
import { bound, median, noted, percentiles, quiet, success, uptime } from "./values.js";

/** @type {Column<Stats>[]} */
const STATS = [
  { label: "Uptime", kind: "number", cell: (stats) => noted(...uptime(stats)) },
  { label: "Success rate", kind: "number", cell: (stats) => noted(...success(stats)) },
  { label: "At least", kind: "number", cell: (stats) => noted(...bound(stats)) },
  { label: "Median first byte", kind: "number", cell: (stats) => noted(...median(stats.first_byte)) },
  {
    label: "Latency",
    kind: "number wide",
    cell: (stats) =>
      noted(stats.latency.samples ? percentiles(stats.latency) : quiet("no data"), median(stats.latency)[1]),
  },
];

/** The reader's choice, or else a day, or an hour while that holds all there is. @param {Route} route @param {Window[]} windows */
export function chosenWindow(route, windows) {
  const [hour, day] = windows;
  const usual = hour?.checks && hour.checks === day?.checks ? "1h" : "24h";
  return windows.find(({ window }) => window === route.query.get("window"))?.window ?? usual;
}

/** @param {Route} route @param {Window[]} windows */
export function windowChoices(route, windows) {
  const chosen = chosenWindow(route, windows);
  const links = windows.map(({ window }) => ({
    text: windowName(window),
    href: changed(route, { window }),
    chosen: window === chosen,
  }));
  return choices("Window", links);
}

/** @param {Route} route @param {Window[]} windows @param {Point[]} points */
export function historyCard(route, windows, points) {
  return card(
    "History",
    windowChoices(route, windows),
    h("div", { class: "charts" }, uptimeChart(points), latencyChart(points)),
    h(
      "details",
      { class: "more" },
      h("summary", {}, "Show as a table"),
      table(points.toReversed(), (point) => point.time, [{ label: "From", cell: stepName }, ...STATS]),
    ),
  );
}

/** @param {Window[]} windows */
export const windowsCard = (windows) =>
  card(
    "Uptime and latency",
    null,
    table(windows, (row) => row.window, [{ label: "Last", cell: (row) => windowName(row.window) }, ...STATS]),
  );
