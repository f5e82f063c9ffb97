// One checker: what it has earned, and what became of its reports.

/** @import { Page } from "../parts/layout.js" */
/** @import { CheckerDetail, ReportCount } from "../feeds.js" */
import { get, list } from "../api.js";
import { moment, number, short } from "../format.js";
import { CARD_ROWS } from "../limits.js";
import { card, columns, empty, facts, figures, heading, notice } from "../parts/layout.js";
import { earningsTable } from "../parts/money.js";
import { paged, table } from "../parts/table.js";
import { code, money, noted, onChain, periodLink, pill, when } from "../parts/values.js";
import { offset } from "../route.js";
import { presence, receiptedShare } from "./checkers.js";

/** @param {ReportCount[]} rows */
const reasonTable = (rows) =>
  table(rows, (row) => row.reason, [
    { label: "Reason", kind: "prose", cell: (row) => noted(row.message, code(row.reason)) },
    { label: "Result", cell: (row) => (row.receipted ? pill("good", "Receipted") : pill("warn", "No receipt")) },
    { label: "Reports", kind: "number", cell: (row) => number(row.count) },
  ]);

/** @type {Page} */
export async function checker(route, summary) {
  const path = `checkers/${encodeURIComponent(route.id)}`;
  /** @type {CheckerDetail} */
  const detail = await get({ path });
  const earnings = await list("earnings", { path: `${path}/earnings` }, CARD_ROWS, offset(route, "offset"));
  const title = `Checker ${short(detail.checker)}`;
  return {
    title,
    body: [
      heading(title, {
        section: "checkers",
        beside: presence(detail),
        below: ["Last heartbeat ", when(detail.last_seen, summary)],
      }),
      !detail.active &&
        notice(
          "none",
          "This checker is away.",
          "Its machine may be asleep or offline. It keeps what it has earned, and goes on when it is back.",
        ),
      !detail.good_record &&
        notice(
          "warn",
          "The referee gives this checker no receipts for now.",
          "It sent a wrong digest, or failed most of the recent jobs that others passed. Check its network and update it: its record recovers as its checks pass again.",
        ),
      figures([
        ["Earned", money(detail.earned), onChain(summary) ? "for proven checks" : "in payout lists"],
        ["Receipted", number(detail.receipted), "reports with a receipt"],
        ["No receipt", number(detail.unreceipted), "reports without one"],
        ["Share receipted", ...receiptedShare(detail)],
      ]),
      card(
        "Earnings",
        null,
        paged(
          route,
          "offset",
          earnings,
          "Nothing yet. A period shows here once one of its reports is receipted.",
          (rows) => earningsTable(rows, summary, { label: "Period", cell: (row) => periodLink(row.period) }),
        ),
      ),
      columns(
        "record",
        card(
          "Reports",
          null,
          detail.reasons.length ? reasonTable(detail.reasons) : empty("No report of it has been judged yet."),
        ),
        card(
          "About",
          null,
          facts([
            ["Address", code(detail.checker)],
            ["Payout address", code(detail.payout)],
            ["Station id", detail.station && code(detail.station)],
            ["Version", detail.version],
            ["First seen", moment(detail.first_seen)],
          ]),
        ),
      ),
    ],
  };
}
