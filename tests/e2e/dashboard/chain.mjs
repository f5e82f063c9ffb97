// The dashboard of a devnet whose period has been settled on chain.

import assert from "node:assert/strict";
import { browse, card, inspect, scene, shows } from "./browser.mjs";

/** An honest checker, as the devnet read it from the chain. @type {{ payout: string, committed: number, paid: string }} */
const { payout, committed, paid } = scene.checker;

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

  await page.goto(`/#/checkers?q=${payout}`);
  await card(page, "Checkers").getByRole("rowheader").getByRole("link").click();
  const earning = card(page, "Earnings")
    .getByRole("row")
    .filter({ hasText: /^Period \d+Paid/ });
  await shows(earning.locator("[data-label=Committed] div"), new RegExp(`^${committed}$`));
  assert.equal(atto(await earning.locator("[data-label=Earned] span").getAttribute("title")), BigInt(paid));
  await inspect(page, "chain-checker");

  await earning.getByRole("link").click();
  const steps = card(page, "Settlement").getByRole("listitem");
  await shows(steps, /^Commit Done[1-9]\d* commitments/);
  await shows(steps, /^Challenge DoneBeacon 0x[0-9a-f]{6}…/);
  await shows(steps, /^Proof.*[1-9]\d* of \d+ proven/);
  await shows(steps, /^Payment.*([1-9]\d*) of \1 paid/);
  await inspect(page, "chain-period");
});
