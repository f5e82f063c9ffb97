// Shows the page that the URL names, and keeps it current.

/** @import { Route } from "./route.js" */
/** @import { Page, View } from "./parts/layout.js" */
/** @import { Event, Summary } from "./feeds.js" */
import { ApiError, get } from "./api.js";
import { find, h, harmless, render } from "./dom.js";
import { moment } from "./format.js";
import { TYPING_MS } from "./limits.js";
import { follow } from "./live.js";
import { checker } from "./pages/checker.js";
import { checkers } from "./pages/checkers.js";
import { overview } from "./pages/overview.js";
import { period } from "./pages/period.js";
import { periods } from "./pages/periods.js";
import { providers } from "./pages/providers.js";
import { target } from "./pages/target.js";
import { targets } from "./pages/targets.js";
import { showTips } from "./parts/charts.js";
import { alerts } from "./parts/events.js";
import { empty, heading, notice } from "./parts/layout.js";
import { changed, href, parse } from "./route.js";

/** Each section's list, and the page for one of its rows. @type {Map<string, { all: Page, one?: Page }>} */
const SECTIONS = new Map([
  ["", { all: overview }],
  ["targets", { all: targets, one: target }],
  ["providers", { all: providers }],
  ["checkers", { all: checkers, one: checker }],
  ["periods", { all: periods, one: period }],
]);

const main = find("main");
/** How far down the reader was on each page, for the way back. @type {Map<string, number>} */
const scrolled = new Map();
/** The page on the screen, and the time of its data if it has any. @type {{ place: string, hash: string, time?: number } | undefined} */
let shown;
let loads = 0;
let typing = 0;
let failing = false;
let paused = false;
/** @type {boolean | undefined} */
let streaming;
/** @type {(() => void) | undefined} */
let unfollow;

/** @param {Route} route @param {Summary} summary @returns {Promise<View>} */
async function view(route, summary) {
  const page = SECTIONS.get(route.section)?.[route.id ? "one" : "all"];
  if (!page) return missing(route, "The dashboard has no such page.");
  try {
    return await page(route, summary);
  } catch (error) {
    if (error instanceof ApiError && [400, 404].includes(error.status)) return missing(route, error.message);
    throw error;
  }
}

/** @param {Route} route @param {string} why @returns {View} */
function missing(route, why) {
  const section = SECTIONS.has(route.section) ? route.section : "";
  const back = h("a", { href: href(section) }, section ? `See all ${section}` : "Go to the overview");
  return { title: "Not found", body: [heading("Not found"), h("div", { class: "card" }, empty(why, " ", back))] };
}

async function load() {
  const [turn, hash, route] = [++loads, location.hash, parse(location.hash)];
  const overtaken = () => turn !== loads || hash !== location.hash;
  const place = href(route.section, route.id);
  try {
    /** @type {Summary} */
    const summary = await get({ path: "summary" });
    const { title, body } = await view(route, summary);
    if (overtaken()) return;
    failing = false;
    render(find("#trouble"), null);
    render(find("#version"), summary.version);
    show(route, { title, body: [alerts(summary), body] }, summary.time);
  } catch (error) {
    if (overtaken()) return;
    if (!(error instanceof ApiError)) reportError(error);
    failing = true;
    const why = error instanceof ApiError ? error.message : "The dashboard cannot read the answer. Reload the page.";
    const since = shown?.place === place ? shown.time : undefined;
    if (!since) show(route, { title: "No data", body: [heading("No data"), empty("This page could not be loaded.")] });
    const stale = since ? ` What you see is from ${moment(since)}.` : "";
    render(find("#trouble"), notice("bad", why + stale, paused ? "Resume to try again." : "Trying again…"));
  }
  main.removeAttribute("aria-busy");
  showConnection();
}

/** @param {Route} route @param {View} view @param {number} [time] */
function show(route, { title, body }, time) {
  const [before, place] = [shown, href(route.section, route.id)];
  shown = { place, hash: location.hash, time };
  document.title = `${harmless(title)} · Lookout`;
  if (before) scrolled.set(before.hash, scrollY);
  render(main, h("div", { class: "page", "data-key": place }, body));
  for (const link of document.querySelectorAll(".top nav a")) {
    link.ariaCurrent = link.getAttribute("href") === href(route.section) ? "page" : null;
  }
  if (before && before.place !== place) {
    main.querySelector("h1")?.focus({ preventScroll: true });
    // Only an entry of the history that was shown before has a state, so a followed link starts at the top.
    scrollTo(0, (history.state && scrolled.get(location.hash)) ?? 0);
  }
  if (!history.state) history.replaceState(true, "");
}

function showConnection() {
  const stream = streaming === undefined ? "Connecting" : streaming ? "Live" : "Polling";
  const state = failing ? "Disconnected" : paused ? "Paused" : stream;
  find("#connection").className = state.toLowerCase();
  render(find("#connection"), state);
}

/** Tells a screen reader of alerts, and of the target whose page is open. @param {Event} event */
function announce(event) {
  if (event.type === "alert" && event.active) render(find("#announcer"), `Alert: ${event.message}`);
  if (event.type === "status" && shown?.place === href("targets", event.target)) {
    render(find("#announcer"), `${event.target} is ${event.status}`);
  }
}

/** A hidden tab lets go of its stream, since a browser has only six connections to one host for all its tabs. */
function followIfWatched() {
  unfollow?.();
  unfollow = undefined;
  if (!paused && !document.hidden) {
    const onStream = (/** @type {boolean} */ open) => {
      streaming = open;
      showConnection();
    };
    unfollow = follow({ refresh: load, onEvent: announce, onStream });
  }
  if (unfollow || !shown) load();
  showConnection();
}

addEventListener("hashchange", () => {
  main.setAttribute("aria-busy", "true");
  load();
});
main.addEventListener("input", ({ target }) => {
  if (!(target instanceof HTMLInputElement)) return;
  const searching = (/** @type {string} */ hash) => changed(parse(hash), { q: target.value, offset: 0 });
  history.replaceState(true, "", searching(location.hash));
  // A filter that is chosen before the answer comes must not bring the old search back.
  for (const link of target.parentElement?.querySelectorAll("a") ?? []) link.hash = searching(link.hash);
  clearTimeout(typing);
  typing = setTimeout(load, TYPING_MS);
});
find("#pause").addEventListener("click", () => {
  paused = !paused;
  render(find("#pause"), paused ? "Resume" : "Pause");
  followIfWatched();
});
find("#skip").addEventListener("click", () => main.focus());
document.addEventListener("visibilitychange", followIfWatched);

history.scrollRestoration = "manual";
render(find("#zone"), `Times are in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`);
showTips(find("#tip"));
followIfWatched();
