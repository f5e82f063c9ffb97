// What needs the operator now, and what has changed lately.

/** @import { Event, Summary } from "../feeds.js" */
import { h } from "../dom.js";
import { moment } from "../format.js";
import { empty, notice } from "./layout.js";
import { TONES, code, icon, targetLink, when } from "./values.js";

/** They stand above every page. @param {Summary} summary */
export const alerts = (summary) =>
  summary.alerts.length > 0 &&
  h(
    "section",
    { class: "alerts", "data-key": "alerts", "aria-label": "Alerts" },
    summary.alerts.map(({ alert, message, since }) =>
      notice("bad", message, ["Alert ", code(alert), ", raised ", when(since, summary)]),
    ),
  );

/** @param {Event} event */
function describe(event) {
  if (event.type === "alert") {
    return [
      icon(event.active ? "bad" : "good"),
      h("div", {}, event.active && "Alert: ", event.message),
    ];
  }
  if (event.type === "maintenance") {
    const what = event.until > event.time + 1 ? ` is in maintenance until ${moment(event.until)}` : " left maintenance";
    return [icon("busy"), h("div", {}, targetLink(event.target), what)];
  }
  if (event.type !== "status") return null;
  const { target, status, previous, listed, held, reason } = event;
  if (reason === "removed") return [icon("none"), h("div", {}, h("bdi", {}, target), " is no longer a target")];
  const change = status === previous ? (listed ? " joined the node list" : " left the node list") : ` is ${status}`;
  return [
    icon(TONES[status]),
    h("div", {}, targetLink(target), change, reason && status !== "up" && [": ", code(reason)], held && ", and is held in the node list"),
  ];
}

/** @param {Event[]} events @param {Summary} summary */
export const eventList = (events, summary) =>
  events.length === 0
    ? empty("Nothing has changed yet.")
    : h(
        "ol",
        { class: "events" },
        events.map((event) => h("li", { "data-key": event.id }, describe(event), when(event.time, summary))),
      );
