// The network at a glance: what is down and why, how it has been, and whether the money lasts.

/** @import { Page } from "../parts/layout.js" */
/** @import { Summary } from "../feeds.js" */
import { list } from "../api.js";
import { h } from "../dom.js";
import { capital, count, duration, number, windowName } from "../format.js";
import { eventList } from "../parts/events.js";
import { chosenWindow, historyCard } from "../parts/history.js";
import { card, columns, empty, figures, heading, notice } from "../parts/layout.js";
import { campaignCard } from "../parts/money.js";
import { STATUSES, TONES, code, icon, median, periodLink, success, uptime } from "../parts/values.js";
import { href } from "../route.js";
import { periodTable } from "./periods.js";
import { targetTable } from "./targets.js";

const LATEST_EVENTS = 7;
const LATEST_PERIODS = 3;

/** @param {Summary["targets"]} targets */
function headline({ total, up, degraded, down }) {
  if (total === 0) return "No targets yet";
  const some = (/** @type {number} */ part) =>
    `${number(part)} of ${count(total, "target")} ${part === 1 ? "is" : "are"}`;
  if (down) return `${some(down)} down`;
  if (degraded) return `${some(degraded)} degraded`;
  if (up === total) return total === 1 ? "The target is up" : `All ${number(total)} targets are up`;
  return up ? `${some(up)} up` : "No target has a verdict";
}

/** @param {Summary} summary */
function progress({ round, targets }) {
  const listed = `${number(targets.listed)} in the node list`;
  if (!round) return `No round is running · ${listed}`;
  return [
    periodLink(round.period),
    `, round ${number(round.round + 1)} of ${number(round.rounds)} · ${duration(round.round_seconds)} a round · ${listed}`,
  ];
}

/** Only paid work needs a wallet. @param {Summary} summary */
const checkerCommand = ({ campaign }) =>
  `lookout checker --orchestrator ${new URL(".", location.href).href}${campaign.treasury === "0" ? "" : " --wallet YOUR_ADDRESS"}`;

/** @param {Summary} summary */
function failingCard(summary) {
  const { failing, targets } = summary;
  const more = targets.down + targets.degraded - failing.length;
  return card(
    "Down or degraded",
    h("a", { href: href("targets") }, more > 0 ? `${number(more)} more` : "All targets"),
    failing.length
      ? targetTable(failing, summary)
      : empty(
          targets.unknown
            ? `None, but ${count(targets.unknown, "target")} cannot be judged for now.`
            : "No target is down or degraded.",
        ),
  );
}

/** @type {Page} */
export async function overview(route, summary) {
  const { targets, checkers, windows } = summary;
  const window = chosenWindow(route, windows);
  const points =
    window === "24h" ? summary.history : (await list("history", { path: "history", query: { window } })).rows;
  const stats = windows.find((each) => each.window === window);
  const over = windowName(window);
  const tally = STATUSES.map((status) =>
    h(
      "a",
      { class: `pill ${targets[status] ? TONES[status] : "none"}`, href: href("targets", "", { status }) },
      icon(TONES[status]),
      `${number(targets[status])} ${capital(status)}`,
    ),
  );
  return {
    title: targets.down ? `${number(targets.down)} down` : "Overview",
    body: [
      heading(headline(targets), { below: progress(summary), actions: tally }),
      // A monitor's own probe is a vote.
      checkers.active + Number(summary.monitor) < summary.quorum &&
        !summary.public &&
        notice(
          "warn",
          `A verdict needs ${count(summary.quorum - Number(summary.monitor), "checker")}, and ${number(checkers.active)} ${checkers.active === 1 ? "is" : "are"} active.`,
          ["Start more, each in a subnet of its own: ", code(checkerCommand(summary))],
        ),
      stats &&
        figures([
          [`Uptime, ${over}`, ...uptime(stats)],
          [`Success rate, ${over}`, ...success(stats)],
          [`Median latency, ${over}`, ...median(stats.latency)],
          summary.monitor && checkers.total === 0
            ? ["In the node list", number(targets.listed), `of ${count(targets.total, "target")}`]
            : [
                "Active checkers",
                number(checkers.active),
                h("a", { href: href("checkers") }, `of ${count(checkers.total, "checker")}`),
              ],
        ]),
      failingCard(summary),
      historyCard(route, windows, points),
      columns(
        "latest",
        [
          card("Latest changes", null, eventList(summary.events.slice(0, LATEST_EVENTS), summary)),
          card(
            "Periods",
            h("a", { href: href("periods") }, "All periods"),
            periodTable(summary.periods.slice(0, LATEST_PERIODS), summary),
          ),
        ],
        campaignCard(summary),
      ),
    ],
  };
}
