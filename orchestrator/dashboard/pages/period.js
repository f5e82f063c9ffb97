// One period, from its checks to their payment: on chain by commit, challenge and proof, or else by a payout list.

/** @import { Child } from "../dom.js" */
/** @import { Page } from "../parts/layout.js" */
/** @import { Tone } from "../parts/values.js" */
/** @import { PeriodRow, Phase, Summary } from "../feeds.js" */
import { get, list, url } from "../api.js";
import { h } from "../dom.js";
import { count, duration, fil, moment, number } from "../format.js";
import { PAGE_ROWS } from "../limits.js";
import { card, download, figures, heading } from "../parts/layout.js";
import { earningsTable } from "../parts/money.js";
import { paged } from "../parts/table.js";
import { checkerLink, code, hex, noted, onChain, pill, rate, when } from "../parts/values.js";
import { offset } from "../route.js";
import { earned, phase } from "./periods.js";

/** @type {Phase[]} */
const PHASES = ["upcoming", "running", "judging", "committing", "challenging", "proving", "closing", "closed"];

/** @typedef {{ name: string, state: [Tone, string], result: Child, note: Child }} Step */

/** The state of a step that spans some phases. @param {PeriodRow} row @param {Phase} first @param {Phase} last @returns {Step["state"]} */
function during(row, first, last = first) {
  const at = PHASES.indexOf(row.phase);
  return at < PHASES.indexOf(first)
    ? ["none", "To come"]
    : at > PHASES.indexOf(last)
      ? ["good", "Done"]
      : ["busy", "Now"];
}

/** @param {PeriodRow} row @param {Summary} summary @returns {Step[]} */
function steps(row, summary) {
  /** @param {string} ahead @param {string} past @param {number | null} time */
  const deadline = (ahead, past, time) =>
    time !== null && [time > summary.time ? ahead : past, " ", when(time, summary)];
  const judged = `${number(row.judged_rounds)} of ${count(row.rounds, "round")} judged`;
  const check = {
    name: "Check",
    state: during(row, "running"),
    result: judged,
    note: deadline("Ends", "Ended", row.end),
  };
  if (!onChain(summary)) {
    const paying = ["To send it: ", code("lookout treasury pay")];
    return [
      check,
      {
        name: "Judge",
        state: during(row, "judging"),
        result: `${count(row.receipted, "check")} receipted`,
        note: "The referee rules on each report",
      },
      {
        name: "Payout list",
        state: row.phase === "closed" ? ["good", "Done"] : ["none", "To come"],
        result: earned(row),
        note: paying,
      },
    ];
  }
  const [commit, proof] = [during(row, "judging", "committing"), during(row, "proving")];
  const unproven = row.commitments - row.proofs;
  const unpaid = row.proofs - row.payments;
  const over = proof[0] === "good";
  return [
    check,
    {
      name: "Commit",
      state: commit[0] === "good" && !row.commitments ? ["none", "None"] : commit,
      result: count(row.commitments, "commitment"),
      note: deadline("Closes", "Closed", row.commit_by),
    },
    {
      name: "Challenge",
      state: row.challenge ? ["good", "Done"] : over ? ["none", "None"] : during(row, "challenging", "proving"),
      result: row.challenge ? ["Beacon ", hex(row.challenge)] : "No beacon recorded",
      note: deadline("Comes out", "Came out", row.challenge_at),
    },
    {
      name: "Proof",
      state:
        over && unproven ? ["warn", `${number(unproven)} unproven`] : over && !row.proofs ? ["none", "None"] : proof,
      result: `${number(row.proofs)} of ${number(row.commitments)} proven`,
      note: deadline("Closes", "Closed", row.prove_by),
    },
    {
      name: "Payment",
      state: !row.proofs
        ? ["none", over ? "None" : "To come"]
        : unpaid || (unproven && !over)
          ? ["busy", "Now"]
          : ["good", "Done"],
      result: `${number(row.payments)} of ${number(row.proofs)} paid`,
      note: "To each payout address",
    },
  ];
}

/** @param {Step} step */
const showStep = ({ name, state, result, note }) =>
  h(
    "li",
    { class: state[0] },
    h("h3", {}, name, " ", pill(...state)),
    h("p", {}, result),
    h("p", { class: "note" }, note),
  );

/** @type {Page} */
export async function period(route, summary) {
  const path = `periods/${encodeURIComponent(route.id)}`;
  /** @type {PeriodRow} */
  const row = await get({ path });
  const earnings = await list("earnings", { path: `${path}/earnings` }, PAGE_ROWS, offset(route, "offset"));
  const title = `Period ${row.period}`;
  const payouts = !onChain(summary) &&
    !summary.public &&
    row.phase === "closed" && [
      download("Payout list, CSV", url({ path: `${path}/payouts` }, { format: "csv" }), `payouts-${row.period}.csv`),
      download("Payout list, JSON", url({ path: `${path}/payouts` }), `payouts-${row.period}.json`),
    ];
  return {
    title,
    body: [
      heading(title, {
        section: "periods",
        beside: phase(row),
        below: `${moment(row.start)} to ${moment(row.end)}`,
        actions: !summary.public && download("Signed reports", url({ path: `${path}/export` }), `period-${row.period}.jsonl`),
      }),
      figures([
        ["Earned", earned(row), row.price ? `${fil(row.price)} a check` : "split over receipted checks"],
        ["Receipted", ...rate(row.reports ? row.receipted / row.reports : null, row.reports, "report")],
        [
          "Checkers",
          number(row.checkers ?? earnings.total),
          row.slots === null ? "with reports" : `${count(row.slots, "slot")} each`,
        ],
        ["Rounds", number(row.rounds), `${duration(row.round_seconds)} each`],
      ]),
      card("Settlement", payouts, h("ol", { class: "steps" }, steps(row, summary).map(showStep))),
      card(
        "Earnings",
        null,
        paged(route, "offset", earnings, "No checker has a receipted report in this period.", (rows) =>
          // This period's own deadlines decide, also once it is too old to be in the summary.
          earningsTable(rows, { ...summary, periods: [row] }, {
            label: "Checker",
            cell: (each) => noted(checkerLink(each.checker), each.payout && ["payout ", hex(each.payout)]),
          }),
        ),
      ),
    ],
  };
}
