// Every target, worst first, to search and to filter by status.

/** @import { Page } from "../parts/layout.js" */
/** @import { Summary, TargetRow } from "../feeds.js" */
import { list } from "../api.js";
import { h } from "../dom.js";
import { capital, duration, number } from "../format.js";
import { PAGE_ROWS } from "../limits.js";
import { latencyRange, strip, stripLegend } from "../parts/charts.js";
import { choices, heading, search } from "../parts/layout.js";
import { paged, table } from "../parts/table.js";
import { STATUSES, code, median, noted, quiet, status, success, targetLink, uptime } from "../parts/values.js";
import { changed, offset } from "../route.js";

/** @param {TargetRow} row @param {Summary} summary */
function standing(row, summary) {
  const since = row.since !== null && quiet(` ${duration(Math.max(0, summary.time - row.since))}`);
  return noted(
    [status(row.status), since, row.held && " · held", row.maintenance && " · maintenance"],
    row.status !== "up" && row.reason && code(row.reason),
  );
}

/** @param {TargetRow} row */
function latency({ day }) {
  const [value, samples] = median(day.latency);
  return h("div", { class: "beside" }, h("div", {}, noted(value, samples)), latencyRange(day.latency));
}

/** @param {TargetRow[]} rows @param {Summary} summary */
export const targetTable = (rows, summary) =>
  table(rows, (row) => row.name, [
    { label: "Target", kind: "target", cell: (row) => noted(targetLink(row.name), row.addresses[0]) },
    { label: "Status", kind: "standing corner", cell: (row) => standing(row, summary) },
    { label: "Latest rounds", kind: "wide rounds", cell: (row) => strip(row.recent) },
    { label: "Uptime, 24 h", kind: "number", cell: (row) => noted(...uptime(row.day)) },
    { label: "Success, 24 h", kind: "number", cell: (row) => noted(...success(row.day)) },
    { label: "Latency, 24 h", kind: "latency", cell: latency },
  ]);

/** @type {Page} */
export async function targets(route, summary) {
  const q = route.query.get("q")?.trim();
  const only = STATUSES.find((each) => each === route.query.get("status"));
  const found = await list(
    "targets",
    { path: "targets", query: { q, status: only } },
    PAGE_ROWS,
    offset(route, "offset"),
  );
  const filters = [undefined, ...STATUSES].map((each) => ({
    text: [capital(each ?? "all"), " ", quiet(number(summary.targets[each ?? "total"]))],
    href: changed(route, { status: each, offset: 0 }),
    chosen: each === only,
  }));
  const none = q
    ? `No ${only ? `${only} ` : ""}target matches “${q}”.`
    : only
      ? `No target is ${only}.`
      : "There are no targets yet.";
  return {
    title: "Targets",
    body: [
      heading("Targets", {
        below: "Uptime is the share of verdicts that were not down. Success is the share of checks that were ok.",
      }),
      h(
        "section",
        { class: "card", "aria-label": "Targets" },
        h(
          "header",
          { role: "search" },
          search(route, "Search by name or address"),
          choices("Status", filters),
          stripLegend(),
        ),
        paged(route, "offset", found, none, (rows) => targetTable(rows, summary)),
      ),
    ],
  };
}
