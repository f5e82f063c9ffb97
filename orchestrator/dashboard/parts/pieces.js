// A target's pieces, and the orchestrator's own reads of them.

/** @import { Route } from "../route.js" */
/** @import { PieceRow, ReadRow, Summary, TargetDetail } from "../feeds.js" */
import { list, targetFeed, url } from "../api.js";
import { h } from "../dom.js";
import { number, size } from "../format.js";
import { CARD_ROWS } from "../limits.js";
import { offset } from "../route.js";
import { card } from "./layout.js";
import { paged, table } from "./table.js";
import { code, noted, pill, quiet, when } from "./values.js";

/** @param {string} cid */
const outlineUrl = (cid) => url({ path: `outlines/${encodeURIComponent(cid)}` });

/** All piece CIDs begin alike, so the end is shown. @param {string} cid */
const piece = (cid) => h("code", { title: cid }, `${cid.slice(0, 8)}…${cid.slice(-12)}`);

/** @param {PieceRow} row @param {Summary} summary */
function outline({ cid, outlined, needs_outline }, summary) {
  if (outlined && summary.public) return "At hand";
  if (outlined) return h("a", { href: outlineUrl(cid), download: `${cid}.outline` }, "Download");
  return needs_outline ? noted(pill("warn", "Missing"), "Its bytes are not verified until it has one.") : quiet("Not needed");
}

/** @param {PieceRow[]} rows @param {Summary} summary */
const pieceTable = (rows, summary) =>
  table(rows, (row) => row.cid, [
    { label: "Piece", cell: (row) => piece(row.cid) },
    { label: "Size", kind: "number", cell: (row) => size(row.size) },
    { label: "Outline", cell: (row) => outline(row, summary) },
  ]);

/** @param {ReadRow[]} rows @param {Summary} summary */
const readTable = (rows, summary) =>
  table(rows, (row) => row.cid, [
    { label: "Piece", cell: (row) => piece(row.cid) },
    {
      label: "Last read",
      kind: "prose",
      cell: (row) => noted([code(row.reason ?? "ok"), " ", h("bdi", {}, row.message)], row.hint),
    },
    { label: "When", cell: (row) => when(row.time, summary) },
    { label: "Failed reads", kind: "number", cell: (row) => number(row.failed) },
  ]);

/** The cards of a target that holds pieces. @param {Route} route @param {TargetDetail} detail @param {Summary} summary */
export async function pieceCards(route, { name, pieces: total, reads: counts }, summary) {
  if (total === 0) return null;
  const [pieces, reads] = await Promise.all([
    list("pieces", targetFeed(name, "/pieces"), CARD_ROWS, offset(route, "pieces")),
    list("reads", targetFeed(name, "/reads"), CARD_ROWS, offset(route, "reads")),
  ]);
  const ended = `${number(counts.ok)} passed, ${number(counts.failed)} failed, ${number(counts.inconclusive)} inconclusive`;
  return [
    card("Pieces", null, paged(route, "pieces", pieces, null, (rows) => pieceTable(rows, summary))),
    reads.total > 0 &&
      card(
        "Whole reads by the orchestrator",
        quiet(ended),
        paged(route, "reads", reads, null, (rows) => readTable(rows, summary)),
      ),
  ];
}
