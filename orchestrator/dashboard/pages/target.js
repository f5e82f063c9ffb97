// One target: how it stands, why it failed, and what its provider can do about it.

/** @import { Page } from "../parts/layout.js" */
/** @import { FailureRow, ReasonRow, Summary, TargetDetail } from "../feeds.js" */
import { get, list, targetFeed, url } from "../api.js";
import { h } from "../dom.js";
import { count, day, milliseconds, moment, number } from "../format.js";
import { CARD_ROWS } from "../limits.js";
import { strip, stripLegend } from "../parts/charts.js";
import { eventList } from "../parts/events.js";
import { chosenWindow, historyCard, windowsCard } from "../parts/history.js";
import { card, columns, facts, heading, notice } from "../parts/layout.js";
import { pieceCards } from "../parts/pieces.js";
import { paged, table } from "../parts/table.js";
import { checkerLink, code, hex, icon, noted, periodLink, pill, quiet, status, when } from "../parts/values.js";
import { offset } from "../route.js";

/** @param {TargetDetail} detail @param {(ReasonRow | FailureRow)[]} hinted @param {Summary} summary */
function diagnosis({ status, reason, said, held, listed, unknown_because }, hinted, summary) {
  if (status === "up") return null;
  if (status === "unknown") {
    const needs = `A verdict needs reports from ${count(summary.quorum, "subnet")} in one round, and the orchestrator's own probe.`;
    return notice("none", "There is no verdict.", `${unknown_because ?? needs} This does not count against the target.`);
  }
  const hint = hinted.find((row) => row.reason === reason)?.hint;
  const failing = summary.monitor ? "It does not serve" : "Checkers fail to retrieve from it, and so does the orchestrator";
  const what = status === "down" ? failing : "Some checks of it fail";
  return notice(
    status === "down" ? "bad" : "warn",
    [what, reason ? [": ", code(reason)] : "."],
    said && ["It said: ", h("bdi", {}, said)],
    hint,
    held
      ? "It stays in the node list only because most targets failed at once."
      : !listed && "It returns to the node list after two good rounds.",
  );
}

/** @param {TargetDetail} detail */
const maintenanceNotice = ({ maintenance }) =>
  maintenance &&
  notice(
    "busy",
    `It is in maintenance until ${moment(maintenance.until)}.`,
    maintenance.note && h("bdi", {}, maintenance.note),
    "Its faults send no message, and do not count against its uptime.",
    maintenance.drain && "It gets no traffic meanwhile.",
  );

/** @param {TargetDetail} detail */
const plannedNotice = ({ planned }) =>
  planned &&
  notice(
    "none",
    `Maintenance is planned from ${moment(planned.from)} until ${moment(planned.until)}.`,
    planned.note && h("bdi", {}, planned.note),
  );

/** @param {TargetDetail} detail @param {Summary} summary */
const cacheNotice = ({ from_cache }, summary) =>
  from_cache &&
  !summary.public &&
  notice(
    "none",
    "Its answers come from a cache.",
    "They would pass even if its origin were dead. To check that too, list content that the cache does not hold.",
  );

/** @param {TargetDetail} detail @param {string} address */
function addressRow(detail, address) {
  const health = detail.address_health.find((it) => it.address === address);
  const state = health && (health.reason ? [" ", code(health.reason)] : ` serves at ${health.ip}`);
  return h("div", {}, code(address), state);
}

/** @param {FailureRow["timings"]} timings */
const phases = (timings) =>
  Object.entries(timings)
    .flatMap(([name, us]) =>
      us === null ? [] : `${name.slice(0, -3).replace("_", " ")}\u00a0${milliseconds(us / 1000)}`,
    )
    .join(" · ");

/** @param {FailureRow} failure @param {Summary} summary */
function evidence(failure, summary) {
  const isOwn = failure.checker === summary.orchestrator;
  const headers = Object.entries(failure.headers).map(([name, value]) => `${name}: ${value}`);
  return h(
    "details",
    { class: "failure", "data-key": `${failure.period} ${failure.round} ${failure.checker} ${failure.slot} ${failure.cid}` },
    h(
      "summary",
      {},
      code(failure.reason ?? "failed"),
      h("bdi", { class: "message" }, failure.message),
      failure.confirmed ? pill("bad", "Confirmed") : pill("none", "Unconfirmed"),
      h("span", { class: "when" }, moment(failure.time)),
    ),
    facts([
      ["What to try", failure.hint],
      ["Message", failure.message && h("pre", {}, failure.message)],
      [
        "Second opinion",
        !isOwn && `The orchestrator's own probe ${failure.confirmed ? "failed too" : "did not confirm it"}.`,
      ],
      ["CID", code(failure.cid)],
      ["Address", failure.address && code(failure.address)],
      ["Served by", failure.served_by && code(failure.served_by)],
      ["Protocol", failure.protocol],
      ["Stopped at", failure.step],
      ["Verified", `${count(failure.blocks, "block")}, ${count(failure.bytes, "byte")}`],
      ["Timings", phases(failure.timings)],
      ["Headers", headers.length > 0 && h("pre", {}, headers.join("\n"))],
      [
        "Reported",
        [
          ["By ", isOwn ? "the orchestrator" : checkerLink(failure.checker)],
          [" in ", periodLink(failure.period), `, round ${failure.round + 1}`],
        ],
      ],
      ["Try it yourself", failure.command && h("pre", { class: "command" }, failure.command)],
    ]),
  );
}

/** @param {ReasonRow[]} rows */
const reasonTable = (rows) =>
  table(rows, (row) => `${row.day} ${row.protocol} ${row.reason}`, [
    {
      label: "Reason",
      kind: "prose",
      cell: (row) => noted([row.reason === "ok" && icon("good"), code(row.reason)], row.hint),
    },
    { label: "Day (UTC)", cell: (row) => day(row.day) },
    { label: "Protocol", cell: (row) => row.protocol },
    { label: "Checks", kind: "number", cell: (row) => number(row.count) },
  ]);

/** @param {TargetDetail} detail @param {string} window */
function about(detail, window) {
  const badge = url(targetFeed(detail.name, "/badge.svg"), { window });
  // A browser loads an image again only when its URL changes.
  const fresh = `${badge}&at=${detail.status}-${detail.judged_at ?? 0}`;
  return facts([
    ["Addresses", detail.addresses.length > 0 && detail.addresses.map((address) => addressRow(detail, address))],
    ["Certificate", detail.certificate_ends !== null && `Ends ${moment(detail.certificate_ends)}`],
    ["Protocol", detail.protocol ?? "By address"],
    ["Scope", detail.scope],
    ["Content", count(detail.content.size, "CID")],
    ["Witness", detail.signer ? ["The target: ", hex(detail.signer)] : "The referee"],
    ["Node list", detail.held ? "Held in it" : detail.listed ? "In it" : "Not in it"],
    ["Badge", h("a", { href: badge }, h("img", { src: fresh, alt: "Uptime badge", height: 20 }))],
  ]);
}

/** @type {Page} */
export async function target(route, summary) {
  const name = route.id;
  /** @type {TargetDetail} */
  const detail = await get(targetFeed(name));
  const window = chosenWindow(route, detail.windows);
  const history = targetFeed(name, "/history");
  const [points, reasons, failures, events, pieces] = await Promise.all([
    list("history", { ...history, query: { ...history.query, window } }),
    list("reasons", targetFeed(name, "/reasons"), CARD_ROWS, offset(route, "reasons")),
    list("failures", targetFeed(name, "/failures"), CARD_ROWS, offset(route, "failures")),
    list("events", { path: "events", query: { target: name } }, CARD_ROWS, offset(route, "events")),
    pieceCards(route, detail, summary),
  ]);
  const below =
    detail.judged_at === null
      ? "No round has given it a verdict yet"
      : [detail.since !== null && `Since ${moment(detail.since)} · `, "last verdict ", when(detail.judged_at, summary)];
  return {
    title: `${name} is ${detail.status}`,
    body: [
      heading(h("bdi", {}, name), { section: "targets", beside: status(detail.status), below }),
      maintenanceNotice(detail),
      plannedNotice(detail),
      cacheNotice(detail, summary),
      diagnosis(detail, [...failures.rows, ...reasons.rows], summary),
      card("Latest rounds", stripLegend(), h("div", { class: "large" }, strip(detail.recent))),
      historyCard(route, detail.windows, points.rows),
      columns("standing", windowsCard(detail.windows), card("About", null, about(detail, window))),
      card(
        "Recent failures",
        failures.total > 0 && quiet("Open one for its evidence. The list then stands still."),
        paged(route, "failures", failures, "No failed check is on record.", (rows) =>
          h(
            "div",
            { "data-hold": true, "data-key": failures.offset },
            rows.map((row) => evidence(row, summary)),
          ),
        ),
      ),
      pieces,
      columns(
        "record",
        card("Reasons by day", null, paged(route, "reasons", reasons, "No check has been counted yet.", reasonTable)),
        card(
          "Changes",
          null,
          paged(route, "events", events, "Its status has never changed.", (rows) => eventList(rows, summary)),
        ),
      ),
    ],
  };
}
