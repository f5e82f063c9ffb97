// Every period, newest first, beside the campaign that pays for them.

/** @import { Page } from "../parts/layout.js" */
/** @import { PeriodRow, Summary } from "../feeds.js" */
import { list } from "../api.js";
import { capital, count, number } from "../format.js";
import { PAGE_ROWS } from "../limits.js";
import { card, columns, empty, heading } from "../parts/layout.js";
import { campaignCard } from "../parts/money.js";
import { paged, table } from "../parts/table.js";
import { money, noted, onChain, periodLink, pill, quiet, when } from "../parts/values.js";
import { offset } from "../route.js";

const NONE = "No period has been opened yet.";

/** @param {PeriodRow} row */
export const phase = (row) => pill(row.phase === "closed" ? "good" : "busy", capital(row.phase));

/** Nothing is earned before it is proven or listed, which is not the same as earning nothing. @param {PeriodRow} row */
export const earned = (row) => (Number(row.earned) || row.phase === "closed" ? money(row.earned) : quiet("not yet"));

/** @param {PeriodRow[]} rows @param {Summary} summary */
export function periodTable(rows, summary) {
  if (rows.length === 0) return empty(NONE);
  return table(rows, (row) => row.period, [
    {
      label: "Period",
      cell: (row) =>
        noted(periodLink(row.period), [row.start > summary.time ? "starts " : "started ", when(row.start, summary)]),
    },
    { label: "Phase", kind: "corner", cell: phase },
    {
      label: "Receipted",
      kind: "number",
      cell: (row) => noted(number(row.receipted), `of ${count(row.reports, "report")}`),
    },
    onChain(summary) && {
      label: "Proofs",
      kind: "number",
      cell: (row) => noted(number(row.proofs), `of ${number(row.commitments)} committed`),
    },
    { label: "Earned", kind: "number", cell: earned },
  ]);
}

/** @type {Page} */
export async function periods(route, summary) {
  const found = await list("periods", { path: "periods" }, PAGE_ROWS, offset(route, "offset"));
  return {
    title: "Periods",
    body: [
      heading("Periods", { below: "A period is a run of rounds whose checks are paid together." }),
      columns(
        "periods",
        card(
          "All periods",
          null,
          paged(route, "offset", found, NONE, (rows) => periodTable(rows, summary)),
        ),
        campaignCard(summary),
      ),
    ],
  };
}
