// The status page of a monitor with --public, where one target is in maintenance.

import assert from "node:assert/strict";
import { browse, inspect, scene, shows } from "./browser.mjs";

await browse(async (page) => {
  const main = page.getByRole("main");
  /** @type {[place: string, text: string | RegExp][]} */
  const pages = [
    ["", "1 of 3 targets is down"],
    ["targets", "· maintenance"],
    ["providers", "Ranking"],
    ["targets/inner", "private_address"],
    [`checkers/${scene.checker}`, "Reports"],
    ["periods/1", "Settlement"],
    ["targets/down", /<b>New disks<\/b>.*and \d+ in maintenance/s],
  ];
  for (const [place, text] of pages) {
    await page.goto(`/#/${place}`);
    await shows(main, text);
    assert.doesNotMatch((await main.textContent()) ?? "", /127\.0\.0\.1|localhost|Signed reports|\bnull\b/, place);
  }
  await inspect(page, "public");
});
