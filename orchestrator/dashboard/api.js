// Reads the orchestrator's feeds. URLs are relative, so the dashboard also works under a proxy's path prefix.

/** @import { Query } from "./route.js" */
/** @import { Lists } from "./feeds.js" */
import { MOST_ROWS, REQUEST_MS } from "./limits.js";
import { queryString } from "./route.js";

/** A route below /v1, with the query that belongs to it. @typedef {{ path: string, query?: Query }} Feed */
/** @template Row @typedef {{ rows: Row[], total: number, offset: number, limit: number, csv: string }} List */

/** The orchestrator did not give what was asked for. */
export class ApiError extends Error {
  /** @param {number} status 0 if there was no answer. @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** One of a target's feeds. @param {string} name @param {string} tail @returns {Feed} */
export function targetFeed(name, tail = "") {
  // Browsers resolve these two away in a path, however they are escaped.
  if (name === "." || name === "..") return { path: `targets/-${tail}`, query: { target: name } };
  return { path: `targets/${encodeURIComponent(name)}${tail}` };
}

/** @param {Feed} feed @param {Query} more */
export const url = (feed, more = {}) => `v1/${feed.path}${queryString({ ...feed.query, ...more })}`;

/** @template Body @param {Feed} feed @param {Query} more @returns {Promise<Body>} */
export async function get(feed, more = {}) {
  const response = await fetch(url(feed, more), { cache: "no-cache", signal: AbortSignal.timeout(REQUEST_MS) }).catch(
    () => {
      throw new ApiError(0, "The orchestrator cannot be reached.");
    },
  );
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const problem = body?.message ?? (response.ok ? "no JSON" : `status ${response.status}`);
  throw new ApiError(response.status, `The orchestrator answered: ${String(problem).replace(/\.$/, "")}.`);
}

/**
 * One page of a list.
 * @template {keyof Lists} Name @param {Name} name @param {Feed} feed @returns {Promise<List<Lists[Name]>>}
 */
export async function list(name, feed, limit = 100, offset = 0) {
  /** @type {Record<Name, Lists[Name][]> & { total: number }} */
  const body = await get(feed, { limit, offset });
  return {
    rows: body[name],
    total: body.total,
    offset,
    limit,
    csv: url(feed, { format: "csv", limit: MOST_ROWS, offset }),
  };
}
