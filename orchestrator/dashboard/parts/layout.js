// The frames that every page is made of: heading, cards, figures, facts and notices.

/** @import { Child, Children } from "../dom.js" */
/** @import { Route } from "../route.js" */
/** @import { Summary } from "../feeds.js" */
import { h } from "../dom.js";
import { capital } from "../format.js";
import { href } from "../route.js";
import { icon } from "./values.js";

/** @typedef {{ title: string, body: Child }} View */
/** @typedef {(route: Route, summary: Summary) => Promise<View>} Page */

/** @param {Child} title @param {{ section?: string, beside?: Child, below?: Child, actions?: Child }} more */
export const heading = (title, { section, beside, below, actions } = {}) =>
  h(
    "header",
    { class: "heading" },
    h(
      "div",
      {},
      section && h("a", { class: "crumb", href: href(section) }, `‹ ${capital(section)}`),
      h("div", { class: "title" }, h("h1", { tabindex: -1 }, title), beside),
      below && h("p", { class: "quiet" }, below),
    ),
    actions && h("div", { class: "actions" }, actions),
  );

/** @param {string} title @param {Child} actions @param {Children} body */
export const card = (title, actions, ...body) =>
  h(
    "section",
    { class: "card", "data-key": title, "aria-label": title },
    h("header", {}, h("h2", {}, title), actions && h("div", { class: "actions" }, actions)),
    body,
  );

/** Cards side by side, where there is room. @param {string} key @param {Child} wide @param {Child} narrow */
export const columns = (key, wide, narrow) =>
  h("div", { class: "columns", "data-key": key }, h("div", {}, wide), h("div", {}, narrow));

/** A row of large figures. @param {[label: string, value: Child, note: Child][]} all */
export const figures = (all) =>
  h(
    "dl",
    { class: "figures" },
    all.map(([label, value, note]) =>
      h("div", {}, h("dt", {}, label), h("dd", {}, value), h("dd", { class: "quiet" }, note)),
    ),
  );

/** Labels with values. One without a value is left out. @param {[label: string, value: Child][]} all */
export const facts = (all) =>
  h(
    "dl",
    { class: "facts" },
    all.map(([label, value]) => value && h("div", { "data-key": label }, h("dt", {}, label), h("dd", {}, value))),
  );

/** @param {"bad" | "warn" | "none" | "busy"} tone @param {Child} title @param {Children} lines */
export const notice = (tone, title, ...lines) =>
  h(
    "aside",
    { class: `notice ${tone}`, role: "note" },
    icon(tone),
    h(
      "div",
      {},
      h("strong", {}, title),
      lines.map((line) => line && h("p", {}, line)),
    ),
  );

/** @param {Children} words */
export const empty = (...words) => h("p", { class: "empty" }, words);

/** @param {string} label @param {string} url @param {string} file */
export const download = (label, url, file) => h("a", { class: "button", href: url, download: file }, label);

/** Links of which one is chosen. @param {string} label @param {{ text: Child, href: string, chosen: boolean }[]} all */
export const choices = (label, all) =>
  h(
    "nav",
    { class: "choices", "aria-label": label },
    all.map(({ text, href, chosen }) => h("a", { href, "aria-current": chosen && "true" }, text)),
  );

/** What is typed here goes to the URL's `q`. @param {Route} route @param {string} label */
export const search = (route, label) =>
  h("input", {
    type: "search",
    name: "q",
    value: route.query.get("q") ?? "",
    placeholder: label,
    "aria-label": label,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
  });
