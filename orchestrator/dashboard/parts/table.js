// Tables, and the links that page through a list.

/** @import { List } from "../api.js" */
/** @import { Child } from "../dom.js" */
/** @import { Route } from "../route.js" */
import { h } from "../dom.js";
import { number } from "../format.js";
import { MOST_ROWS } from "../limits.js";
import { changed } from "../route.js";
import { empty } from "./layout.js";

/**
 * `kind` is a class: `number` aligns right. On a phone, `wide` takes a whole line and `corner` stands beside the name.
 * @template Row @typedef {{ label: string, cell: (row: Row) => Child, kind?: string }} Column
 */

/**
 * The first column names the row. Roles are spelled out, since browsers drop them from a table laid out for a phone.
 * @template Row @param {Row[]} rows @param {(row: Row) => string | number} key @param {(Column<Row> | false)[]} all
 */
export function table(rows, key, all) {
  const columns = all.filter((column) => column !== false);
  const head = columns.map(({ label, kind }) => h("th", { role: "columnheader", scope: "col", class: kind }, label));
  /** @param {Row} row */
  const cells = (row) =>
    columns.map(({ label, cell, kind }, at) =>
      at === 0
        ? h("th", { role: "rowheader", scope: "row", class: kind }, cell(row))
        : h("td", { role: "cell", class: kind, "data-label": label }, cell(row)),
    );
  return h(
    "table",
    { role: "table" },
    h("thead", { role: "rowgroup" }, h("tr", { role: "row" }, head)),
    h(
      "tbody",
      { role: "rowgroup" },
      rows.map((row) => h("tr", { role: "row", "data-key": key(row) }, cells(row))),
    ),
  );
}

/**
 * One page of a list with its links, or why it is empty. `name` is the URL parameter that holds the offset.
 * @template Row @param {Route} route @param {string} name @param {List<Row>} list
 * @param {Child} none @param {(rows: Row[]) => Child} show
 */
export function paged(route, name, { rows, total, offset, limit, csv }, none, show) {
  if (total === 0) return empty(none);
  if (rows.length === 0) {
    return empty("The list is not that long. ", h("a", { href: changed(route, { [name]: 0 }) }, "Go to its start"));
  }
  // A link that leads nowhere stays a link, so that it keeps the focus when the last page is reached.
  /** @param {string} text @param {number} to @param {boolean} possible */
  const step = (text, to, possible) =>
    h(
      "a",
      {
        class: "button",
        href: changed(route, { [name]: possible ? to : offset }),
        "aria-disabled": !possible && "true",
      },
      text,
    );
  const end = offset + rows.length;
  const whole = offset === 0 && total <= MOST_ROWS;
  const span = (/** @type {number} */ last) => `${number(offset + 1)}–${number(last)}`;
  return [
    show(rows),
    h(
      "div",
      { class: "pager" },
      h("span", { class: "quiet" }, `${span(end)} of ${number(total)}`),
      h(
        "a",
        { href: csv, download: "lookout.csv" },
        whole ? "CSV" : `CSV of ${span(Math.min(total, offset + MOST_ROWS))}`,
      ),
      rows.length < total && [
        step("Previous", Math.max(0, offset - limit), offset > 0),
        step("Next", end, end < total),
      ],
    ),
  ];
}
