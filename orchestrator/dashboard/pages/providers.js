// Every target, best first, for those who choose among providers.

/** @import { Page } from "../parts/layout.js" */
/** @import { ProviderRow } from "../feeds.js" */
import { list } from "../api.js";
import { number } from "../format.js";
import { PAGE_ROWS } from "../limits.js";
import { chosenWindow, windowChoices } from "../parts/history.js";
import { card, heading } from "../parts/layout.js";
import { paged, table } from "../parts/table.js";
import { bound, median, noted, quiet, status, success, targetLink } from "../parts/values.js";
import { offset } from "../route.js";

/** @param {ProviderRow[]} rows */
const ranking = (rows) =>
  table(rows, (row) => row.name, [
    { label: "Provider", kind: "target", cell: (row) => noted(targetLink(row.name), row.addresses[0]) },
    { label: "Rank", kind: "number corner", cell: (row) => (row.rank === null ? quiet("none") : number(row.rank)) },
    { label: "At least", kind: "number", cell: (row) => noted(...bound(row)) },
    { label: "Success rate", kind: "number", cell: (row) => noted(...success(row)) },
    { label: "First byte", kind: "number", cell: (row) => noted(...median(row.first_byte)) },
    { label: "Status", kind: "number", cell: (row) => status(row.status) },
  ]);

/** @type {Page} */
export async function providers(route, { windows }) {
  const feed = { path: "providers", query: { window: chosenWindow(route, windows) } };
  const found = await list("providers", feed, PAGE_ROWS, offset(route, "offset"));
  const below =
    "Each is ranked by the success rate that it has at least, with 95% confidence. " +
    "All checks of one CID in one round count as one sample.";
  return {
    title: "Providers",
    body: [
      heading("Providers", { below }),
      card(
        "Ranking",
        windowChoices(route, windows),
        paged(route, "offset", found, "There are no targets yet.", ranking),
      ),
    ],
  };
}
