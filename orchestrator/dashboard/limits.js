// The dashboard's limits and time-outs, each with its reason.

/** Heartbeats and funds change without an event, and a proxy may swallow the stream. */
export const POLL_MS = 10_000;
/** A round that changes a thousand targets sends a thousand events. They make one refresh. */
export const REFRESH_GAP_MS = 2_000;
/** Longer than any healthy answer, and short enough that a dead link shows while the reader still looks. */
export const REQUEST_MS = 10_000;
/** How soon a broken stream is opened again. */
export const RECONNECT_MS = 3_000;
/** A pause in typing, so that a search is not sent for each letter. */
export const TYPING_MS = 200;
/** Rows of a page's main list: about a screen and a half. */
export const PAGE_ROWS = 25;
/** Rows of a list that shares its page with others. */
export const CARD_ROWS = 10;
/** The rounds that the API keeps in a target's `recent`. */
export const STRIP_ROUNDS = 60;
/** Every latency plot in a list has this one scale, in milliseconds, so that rows and pages can be compared. */
export const LATENCY_SCALE = { from: 1, to: 100_000 };
/** With this few periods' worth of funds, the sponsor should act. */
export const FEW_PERIODS = 3;
/** The most rows that the API gives at once, and so the most in one CSV download. */
export const MOST_ROWS = 1000;
