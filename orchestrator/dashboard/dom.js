// Builds elements from data, and brings a shown page up to date in place. Strings only ever become text nodes.

/** @typedef {Node | string | null | undefined | false | Children} Child */
/** @typedef {Child[]} Children */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */

/** These would let a name or a message reverse the text around it. */
const DIRECTION_MARKS = /[\u202a-\u202e\u2066-\u2069]/g;

/** Text with nothing in it that acts on its neighbours. @param {string} text */
export const harmless = (text) => text.replace(DIRECTION_MARKS, "\ufffd");

/** @param {Element} parent @param {Child} child */
function append(parent, child) {
  if (Array.isArray(child)) child.forEach((each) => append(parent, each));
  else if (child) parent.append(typeof child === "string" ? harmless(child) : child);
}

/** @param {Element} element @param {Attributes} attributes @param {Children} children */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) element.setAttribute(name, value === true ? "" : String(value));
  }
  append(element, children);
  return element;
}

/** An HTML element. @param {string} tag @param {Attributes} attributes @param {Children} children */
export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** An SVG element. @param {string} tag @param {Attributes} attributes @param {Children} children */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** An element that index.html holds. @param {string} selector */
export function find(selector) {
  const element = document.querySelector(selector);
  if (!(element instanceof HTMLElement)) throw new Error(`index.html has no ${selector}`);
  return element;
}

/**
 * Makes `parent` hold `content`, and keeps each node that is still wanted, and with it the reader's focus, scroll,
 * selection and typing. Nodes are paired by `data-key`, or else by tag and order. An element with `data-hold` is left
 * alone while the reader has a <details> open in it.
 * @param {Element} parent @param {Child} content
 */
export function render(parent, content) {
  const focused = document.activeElement;
  patchChildren(parent, h("div", {}, content));
  // A row that moved was taken out of the page on its way, which drops its focus.
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

/** @param {Node} node */
const identity = (node) => `${node.nodeName} ${node instanceof Element ? (node.getAttribute("data-key") ?? "") : ""}`;

/** @param {Element} shown @param {Element} wanted */
function patchChildren(shown, wanted) {
  const spare = Map.groupBy(shown.childNodes, identity);
  const nodes = [...wanted.childNodes].map((node) => {
    const kept = spare.get(identity(node))?.shift();
    if (kept) patch(kept, node);
    return kept ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let cursor = shown.firstChild;
  for (const node of nodes) {
    if (node === cursor) cursor = node.nextSibling;
    else shown.insertBefore(node, cursor);
  }
}

/** @param {Node} shown @param {Node} wanted */
function patch(shown, wanted) {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  if (shown.matches("[data-hold]:has(details[open])")) return;
  for (const name of shown.getAttributeNames()) {
    if (name !== "open" && !wanted.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  if (shown instanceof HTMLInputElement && shown.value !== shown.defaultValue) shown.value = shown.defaultValue;
  patchChildren(shown, wanted);
}
