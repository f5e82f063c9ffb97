// Decides when to read again: soon after each server-sent event, and now and then without one.

/** @import { Event } from "./feeds.js" */
import { POLL_MS, RECONNECT_MS, REFRESH_GAP_MS } from "./limits.js";

/**
 * Starts to follow the orchestrator, and returns the function that stops it.
 * @param {{ refresh: () => Promise<void>, onEvent: (event: Event) => void, onStream: (open: boolean) => void }} to
 */
export function follow({ refresh, onEvent, onStream }) {
  let stopped = false;
  let owed = 0;
  let refreshed = performance.now();
  /** @type {EventSource | undefined} */
  let source;
  let reconnect = 0;
  let timer = 0;

  function connect() {
    source = new EventSource("v1/events/stream");
    source.onopen = () => {
      onStream(true);
      owed = Math.max(owed, 1);
    };
    source.onmessage = (message) => {
      onEvent(JSON.parse(message.data));
      // The first read may still be answered from a cache that is older than the event.
      owed = 2;
    };
    // A browser gives up for good after a proxy's 502, so retrying is not left to it.
    source.onerror = () => {
      source?.close();
      onStream(false);
      owed = Math.max(owed, 1);
      reconnect = setTimeout(connect, RECONNECT_MS);
    };
  }

  async function tick() {
    if (owed > 0 || performance.now() - refreshed >= POLL_MS) {
      owed = Math.max(0, owed - 1);
      await refresh();
      refreshed = performance.now();
    }
    if (!stopped) timer = setTimeout(tick, REFRESH_GAP_MS);
  }

  connect();
  timer = setTimeout(tick, REFRESH_GAP_MS);
  return () => {
    stopped = true;
    source?.close();
    clearTimeout(reconnect);
    clearTimeout(timer);
  };
}
