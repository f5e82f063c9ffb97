// The dashboard of an orchestrator without a chain, from before its first checker until after a restart.

/** @import { Page } from "playwright-core" */
import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { ask, browse, card, feed, inspect, row, scene, shows } from "./browser.mjs";

/** @type {{ odd: string[], hostile: string, message: string, payout: string, targets: number }} */
const { odd, hostile, message, payout, targets } = scene;

/** @param {Page} page @param {string} name */
const open = (page, name) => page.getByRole("navigation", { name: "Main" }).getByRole("link", { name }).click();
/** @param {Page} page @param {string | RegExp} words */
const titled = (page, words) => shows(page.locator("h1"), words);

/** @param {Page} page */
async function beforeAnyChecker(page) {
  const response = await page.goto("/");
  assert.match(response?.headers()["content-security-policy"] ?? "", /^default-src 'none'; script-src 'self';/);
  await titled(page, "No target has a verdict");
  await shows(page.getByRole("note"), "A verdict needs 3 checkers, and 0 are active");
  await shows(page.locator(".figures > div"), /^Uptime.*no data0 verdicts$/);
  await inspect(page, "empty");
  await open(page, "Checkers");
  await shows(card(page, "Checkers"), "No checker has reached");
  await open(page, "Overview");
}

/** @param {Page} page */
async function figuresAreExact(page) {
  const shown = await page.evaluate(async (url) => {
    const { fil, percent, milliseconds } = await import(url);
    const rates = [0, 1, 0.5, 0.999999, 0.000001, 0.9876].map(percent);
    const money = [
      fil("0"),
      fil("1"),
      fil("1234000000000000000001"),
      fil("1234999999000000000000", 4),
      fil("12345678", 4),
    ];
    return [...rates, ...money, milliseconds(0.123), milliseconds(999)].join("|").replaceAll("\u00a0", " ");
  }, `${scene.url}/dashboard/format.js`);
  const wanted = ["0%|100%|50.0%|99.99%|0.01%|98.76%", "0 FIL|0.000000000000000001 FIL|1,234.000000000000000001 FIL"];
  assert.equal(shown, [...wanted, "1,234.9999… FIL|0.00000000001234… FIL|0.12 ms|1 s"].join("|"));
}

/** @param {Page} page */
async function whatIsDownAndWhy(page) {
  await titled(page, `3 of ${targets} targets are down`);
  await shows(row(page, "offline"), /Down.*connection_refused.*0%\d+ verdicts?/);
  await shows(row(page, "corrupt"), /Down.*corrupt_block/);
  await shows(page.locator(".figures > div"), /^Success rate.*\d%[\d,]+ checks$/);
  await page.locator(".plot .dot.p50").waitFor({ state: "attached" });
  await inspect(page, "overview");

  await row(page, hostile).getByRole("link").click();
  await titled(page, hostile);
  assert(await page.evaluate(() => document.activeElement?.tagName === "H1"), "a new page takes the focus");
  await shows(page.getByRole("note"), /server_error.*Read its message and its log/);
  const failure = page.locator(".failure").filter({ hasText: "Confirmed" }).first();
  await failure.locator("summary").press("Enter");
  await shows(page.locator(".failure[open] pre"), message);
  await shows(page.locator(".failure[open] pre"), /^lookout probe baf\w+ --from http:\/\/127\.0\.0\.1:\d+ /);
  await shows(page.locator(".failure[open] pre"), / --scope sample --seed 0x[0-9a-f]{64} --.*timeout \w+$/);
  await page.waitForFunction(() => document.querySelector(/** @type {"img"} */ ("main img"))?.naturalWidth);
  await inspect(page, "target");

  // Evidence that is being read stays, while the rest of the page moves on.
  const [failures, strip] = [page.locator("[data-hold]"), card(page, "Latest rounds").getByRole("img")];
  const [before, rounds] = [await failures.textContent(), await strip.getAttribute("aria-label")];
  await strip.and(page.locator(`:not([aria-label="${rounds}"])`)).waitFor();
  assert.equal(await failures.textContent(), before);
}

/** @param {Page} page */
async function searchAndPages(page) {
  const list = card(page, "Targets");
  await open(page, "Targets");
  await shows(list, `1–25 of ${targets}`);
  await shows(list.locator("tbody tr").first(), "Down");
  await inspect(page, "targets");
  await list.getByRole("link", { name: "Next" }).click();
  await shows(list, `26–${targets} of ${targets}`);
  await page.getByRole("searchbox").pressSequentially("OFFL");
  await shows(list, "1–1 of 1");
  await row(page, "offline").waitFor();
  await page.getByRole("searchbox").fill("<b>nobody");
  await shows(list, "No target matches “<b>nobody”");
  await page.getByRole("searchbox").fill("");
  await list.getByRole("link", { name: /^Down/ }).click();
  await shows(list, "1–3 of 3");

  for (const name of odd) {
    await page.goto("/#/targets");
    await page.getByRole("searchbox").fill(name);
    const shown = name.replace("\u202e", "\ufffd");
    await row(page, shown).getByRole("link").click();
    await titled(page, shown);
    await page.reload();
    await titled(page, shown);
    assert.equal(await page.locator("h1").textContent(), shown);
    await page.goBack();
    await row(page, shown).waitFor();
    assert.equal(await page.getByRole("searchbox").inputValue(), name);
  }
}

/** @param {Page} page */
async function providersAreRanked(page) {
  const list = card(page, "Ranking");
  await open(page, "Providers");
  await shows(list.locator("tbody tr").first(), /1[\d.]+%\d+ samples?100%\d+ checks?/);
  await inspect(page, "providers");
  await list.getByRole("link", { name: "7 d" }).click();
  await list.getByRole("link", { name: "7 d" }).and(page.locator("[aria-current]")).waitFor();
  await list.getByRole("link", { name: "Next" }).click();
  await shows(list.locator("tbody tr").last(), /samples?0%\d+ checks?.*Down/);
}

/** @param {Page} page */
async function liveChange(page) {
  await page.goto("/#/targets");
  const box = page.getByRole("searchbox");
  await box.fill("e");
  await shows(row(page, "edge"), /Up.*100%/);
  await shows(page.locator("#connection"), "Live");
  await box.press("Home");
  // A handle dies with a reload, and leaves the page with a redraw.
  const same = await box.elementHandle();
  await page.evaluate(() => scrollTo(0, 120));
  ask("take_edge_offline");
  await shows(row(page, "edge"), /Down.*connection_refused/);
  const state = await same?.evaluate((/** @type {HTMLInputElement} */ input) => [
    input === document.activeElement,
    input.value,
    input.selectionStart,
    scrollY > 0,
  ]);
  assert.deepEqual(state, [true, "e", 0, true]);
}

/** @param {Page} page */
async function earnings(page) {
  await open(page, "Checkers");
  await shows(card(page, "Checkers"), "1–3 of 3");
  await inspect(page, "checkers");
  await page.getByRole("searchbox").fill(payout);
  await shows(card(page, "Checkers"), "1–1 of 1");
  await card(page, "Checkers").getByRole("rowheader").getByRole("link").click();
  await shows(card(page, "About"), payout);
  await shows(card(page, "Reports").getByRole("row"), /digest_matchesReceipted[\d,]+$/);
  const listed = card(page, "Earnings")
    .getByRole("row")
    .filter({ hasText: /In the payout list.*FIL/ })
    .last();
  await listed.waitFor();
  await inspect(page, "checker");

  await listed.getByRole("link").click();
  await shows(card(page, "Settlement").getByRole("listitem"), /^Payout list Done/);
  await inspect(page, "period");
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Payout list, CSV" }).click(),
  ]);
  const { payouts } = await feed(`periods/${page.url().split("/").at(-1)}/payouts`);
  const own = payouts.find((/** @type {{ payout: string }} */ each) => each.payout.toLowerCase() === payout);
  assert.match(await text(await download.createReadStream()), new RegExp(`${payout},${own.checks},${own.amount}`, "i"));

  await open(page, "Periods");
  await shows(card(page, "Campaign"), /Treasury12\sFIL a period/);
  await inspect(page, "periods");
}

/** @param {Page} page */
async function themeChoice(page) {
  const scheme = () => page.evaluate(() => getComputedStyle(document.documentElement).colorScheme);
  await page.getByRole("button", { name: "Dark theme", pressed: false }).click();
  await page.reload();
  assert.equal(await scheme(), "dark");
  await page.getByRole("button", { name: "Dark theme", pressed: true }).click();
  assert.equal(await scheme(), "light dark");
}

/** @param {Page} page */
async function pauseAndResume(page) {
  await open(page, "Overview");
  await page.getByRole("button", { name: "Pause" }).click();
  await shows(page.locator("#connection"), "Paused");
  const stream = page.waitForRequest("**/v1/events/stream");
  await page.getByRole("button", { name: "Resume" }).click();
  await stream;
  await shows(page.locator("#connection"), "Live");
}

/** @param {Page} page */
async function faultsAreTold(page) {
  for (const place of ["targets/nobody", "checkers/0x12", "periods/99999", "targets/%", "constructor"]) {
    await page.goto("/#/periods");
    await titled(page, "Periods");
    await page.goto(`/#/${place}`);
    await titled(page, "Not found");
  }
  await open(page, "Overview");
  await row(page, "offline").waitFor();
  ask("stop_orchestrator");
  await shows(page.locator("#connection"), "Disconnected");
  await shows(page.getByRole("alert"), /cannot be reached\. What you see is from/);
  await row(page, "offline").waitFor();
  await inspect(page, "disconnected");
  await open(page, "Targets");
  await titled(page, "No data");
  ask("start_orchestrator");
  await row(page, "offline").waitFor();
  await shows(page.locator("#connection"), "Live");
  assert.equal(await page.getByRole("alert").textContent(), "");
}

await browse(async (page, faults) => {
  await beforeAnyChecker(page);
  ask("start_checkers");
  await figuresAreExact(page);
  await whatIsDownAndWhy(page);
  await searchAndPages(page);
  await providersAreRanked(page);
  await liveChange(page);
  await earnings(page);
  await themeChoice(page);
  await pauseAndResume(page);
  faults.expected = true;
  await faultsAreTold(page);
  ask("take_most_offline");
  await shows(card(page, "Alerts"), "Most nodes failed at once");
  await inspect(page, "alert");
});
