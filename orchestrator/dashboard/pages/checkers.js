// Every checker, where a Station's operator finds their own.

/** @import { Page } from "../parts/layout.js" */
/** @import { CheckerRow, Summary } from "../feeds.js" */
import { list } from "../api.js";
import { h } from "../dom.js";
import { count, number } from "../format.js";
import { PAGE_ROWS } from "../limits.js";
import { heading, search } from "../parts/layout.js";
import { paged, table } from "../parts/table.js";
import { checkerLink, hex, noted, pill, rate, when } from "../parts/values.js";
import { offset } from "../route.js";

/** @param {CheckerRow} row */
export const presence = (row) => (row.active ? pill("good", "Active") : pill("none", "Away"));

/** @param {CheckerRow} row */
export function receiptedShare({ receipted, unreceipted }) {
  const reports = receipted + unreceipted;
  return rate(reports ? receipted / reports : null, reports, "report");
}

/** @param {CheckerRow[]} rows @param {Summary} summary */
const checkerTable = (rows, summary) =>
  table(rows, (row) => row.checker, [
    { label: "Checker", cell: (row) => noted(checkerLink(row.checker), ["payout ", hex(row.payout)]) },
    {
      label: "State",
      kind: "corner",
      cell: (row) => [presence(row), " ", !row.good_record && pill("warn", "Bad record")],
    },
    { label: "Heartbeat", cell: (row) => when(row.last_seen, summary) },
    { label: "Version", kind: "prose", cell: (row) => row.version },
    { label: "Receipted", kind: "number", cell: (row) => noted(...receiptedShare(row)) },
  ]);

/** @type {Page} */
export async function checkers(route, summary) {
  const q = route.query.get("q")?.trim();
  const found = await list("checkers", { path: "checkers", query: { q } }, PAGE_ROWS, offset(route, "offset"));
  const none = q
    ? `No checker matches “${q}”. One shows here once it has reached this orchestrator.`
    : "No checker has reached this orchestrator yet.";
  const below = `${number(summary.checkers.active)} of ${count(summary.checkers.total, "checker")} active. Open yours to see what it has earned.`;
  return {
    title: "Checkers",
    body: [
      heading("Checkers", { below }),
      h(
        "section",
        { class: "card", "aria-label": "Checkers" },
        h("header", { role: "search" }, search(route, "Your wallet address or Station id")),
        paged(route, "offset", found, none, (rows) => checkerTable(rows, summary)),
      ),
    ],
  };
}
