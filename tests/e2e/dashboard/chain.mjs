// The dashboard of a devnet whose first period has been settled on chain.

import assert from "node:assert/strict";
import { browse, card, inspect, scene, shows } from "./browser.mjs";

/**
 * Two checkers after period 1, as the devnet read them from the chain.
 * @type {Record<"honest" | "padding", { payout: string, committed: number, paid: string }>}
 */
const { honest, padding } = scene;

/** @param {string | null} text */
function atto(text) {
  const [whole = "", fraction = ""] = (text ?? "").replace(/[^\d.]/g, "").split(".");
  return BigInt(whole + fraction.padEnd(18, "0"));
}

await browse(async (page) => {
  await page.goto("/");
  await shows(card(page, "Campaign"), /Funds[\d,.…]+\sFIL unreserved.*Periods left.*Price[\d.]+\sFIL a check/);
  await shows(card(page, "Campaign"), scene.contract.slice(0, 8));
  await inspect(page, "chain-overview");

  await page.goto("/#/targets/pieces-half-lost");
  await shows(card(page, "Pieces").getByRole("row"), /^bafkzcib….*1\.5\sMiBDownload$/);
  const failure = card(page, "Recent failures").locator("details").filter({ hasText: "zeroed_piece" }).first();
  await failure.locator("summary").click();
  await shows(failure.locator(".command"), /^lookout probe bafkzcib\w+ --from \S+ --scope sample /);
  await inspect(page, "chain-pieces");

  await page.goto("/#/periods/1");
  const steps = card(page, "Settlement").getByRole("listitem");
  await shows(steps, /^Commit Done[1-9]\d* commitments/);
  await shows(steps, /^Challenge DoneBeacon 0x[0-9a-f]{6}…/);
  await shows(steps, /^Proof \d+ unproven[1-9]\d* of \d+ proven/);
  await shows(steps, /^Payment Done([1-9]\d*) of \1 paid/);
  /** @param {{ payout: string }} checker */
  const earning = ({ payout }) =>
    card(page, "Earnings")
      .getByRole("row")
      .filter({ has: page.getByTitle(payout) });
  await shows(earning(padding).locator("[data-label=Payment]"), /^Never proven$/);
  await shows(earning(honest).locator("[data-label=Payment]"), /^Paid$/);
  await shows(earning(honest).locator("[data-label=Committed] div"), new RegExp(`^${honest.committed}$`));
  const earned = await earning(honest).locator("[data-label=Earned] span").getAttribute("title");
  assert.equal(atto(earned), BigInt(honest.paid));
  await inspect(page, "chain-period");

  await earning(honest).getByRole("link").click();
  await shows(card(page, "About"), honest.payout);
  await shows(page.locator(".figures > div"), /^Earned[\d.]*[1-9]\d*\sFILfor proven checks$/);
  await shows(card(page, "Earnings").getByRole("row"), /^Period \d+Paid/);
  await inspect(page, "chain-checker");
});
