// Where the reader is. All of it lives in the URL's fragment, so every view can be linked, under any path prefix.

/** @typedef {{ section: string, id: string, query: URLSearchParams }} Route */
/** @typedef {Record<string, string | number | null | undefined>} Query */

/** @param {string} hash @returns {Route} */
export function parse(hash) {
  const [, section = "", id = "", query = ""] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { section, id: decoded(id), query: new URLSearchParams(query) };
}

/** A link that was typed by hand may hold a bare `%`. @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** `?a=b`, without the values that are empty or zero. @param {Query} query */
export function queryString(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** The link to a page. @param {string} section @param {string | number} id @param {Query} query */
export const href = (section, id = "", query = {}) =>
  `#/${section}${id === "" ? "" : `/${encodeURIComponent(id)}`}${queryString(query)}`;

/** The link to the same page with other settings. @param {Route} route @param {Query} changes */
export const changed = (route, changes) =>
  href(route.section, route.id, { ...Object.fromEntries(route.query), ...changes });

/** Where a list starts. @param {Route} route @param {string} name */
export function offset(route, name) {
  const text = route.query.get(name) ?? "";
  return /^\d{1,9}$/.test(text) ? Number(text) : 0;
}
