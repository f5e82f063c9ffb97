// A campaign's funds, and how far each checker's pay has come.

/** @import { Column } from "./table.js" */
/** @import { EarningRow, Summary } from "../feeds.js" */
import { count, fil, number } from "../format.js";
import { FEW_PERIODS } from "../limits.js";
import { card, facts } from "./layout.js";
import { table } from "./table.js";
import { hex, money, noted, onChain, pill, quiet } from "./values.js";

/** @param {number} left */
const periodsLeft = (left) =>
  left > FEW_PERIODS ? number(left) : left ? pill("warn", `Only ${left}`) : pill("bad", "No whole period");

/** @param {Summary} summary */
export function campaignCard(summary) {
  const { campaign } = summary;
  const quorum = `${count(summary.quorum, "vote")} a round`;
  if (!onChain(summary)) {
    return card(
      "Campaign",
      null,
      facts([
        ["Chain", "None: each period ends with a payout list"],
        [
          "Treasury",
          Number(campaign.treasury) ? [money(campaign.treasury ?? "0"), " a period"] : "None: checks are unpaid",
        ],
        ["Quorum", quorum],
        ["Orchestrator", hex(summary.orchestrator)],
      ]),
    );
  }
  return card(
    "Campaign",
    null,
    facts([
      ["Funds", campaign.funds && [money(campaign.funds), quiet(" unreserved")]],
      ["Periods left", campaign.periods_left !== null && periodsLeft(campaign.periods_left)],
      ["Price", campaign.price && `${fil(campaign.price)} a check`],
      ["Checks", campaign.checks !== null && `${number(campaign.checks)} a period`],
      ["Bond", campaign.bond && fil(campaign.bond)],
      ["Relay balance", campaign.relay_balance && money(campaign.relay_balance)],
      ["Quorum", quorum],
      ["Sponsor", campaign.sponsor && hex(campaign.sponsor)],
      ["Referee", campaign.referee ? hex(campaign.referee) : "None: only targets give receipts"],
      ["Contract", noted(hex(campaign.contract), `campaign ${campaign.id} on chain ${campaign.chain_id}`)],
    ]),
  );
}

/** @param {EarningRow} row @param {Summary} summary */
function progress(row, summary) {
  if (!onChain(summary)) {
    if (row.amount === null) return pill("busy", "Being counted");
    return Number(row.amount) ? pill("good", "In the payout list") : pill("none", "Nothing to pay");
  }
  if (row.paid) return pill("good", "Paid");
  if (row.proven) return pill("busy", "Proven, unpaid");
  // The summary holds only the latest periods. An older one is called over once the oldest of those is.
  const period = summary.periods.find(({ period }) => period === row.period) ?? summary.periods.at(-1);
  /** @param {number | null | undefined} deadline */
  const passed = (deadline) => summary.time >= (deadline ?? 0);
  if (row.committed) return passed(period?.prove_by) ? pill("bad", "Never proven") : pill("busy", "Committed");
  return passed(period?.commit_by) ? pill("none", "Not committed") : pill("busy", "Not yet committed");
}

/** @param {EarningRow[]} rows @param {Summary} summary @param {Column<EarningRow>} first */
export const earningsTable = (rows, summary, first) =>
  table(rows, (row) => `${row.period} ${row.checker}`, [
    first,
    { label: "Payment", kind: "corner", cell: (row) => progress(row, summary) },
    { label: "Receipted", kind: "number", cell: (row) => number(row.receipted) },
    onChain(summary) && {
      label: "Committed",
      kind: "number",
      cell: (row) => (row.root ? noted(number(row.committed), hex(row.root)) : quiet("–")),
    },
    { label: "Earned", kind: "number", cell: (row) => (row.amount === null ? quiet("–") : money(row.amount)) },
  ]);
