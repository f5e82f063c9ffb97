// The page that `lookout audit --html` writes, opened as a file.

import assert from "node:assert/strict";
import { browse, card, inspect, scene, shows } from "./browser.mjs";

await browse(async (page) => {
  /** @type {string[]} */
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(scene.url);
  assert.deepEqual(await page.locator("tbody td:nth-child(2)").allInnerTexts(), scene.names);
  assert.deepEqual(await page.locator("tbody td:nth-child(3)").allInnerTexts(), ["100.0%", "75.0%", "0.0%"]);

  const bar = card(page, "Checks by outcome").getByRole("img", { name: "3 ok, 1 failed" });
  const [whole, passed] = [await bar.boundingBox(), await bar.locator(".ok").boundingBox()];
  assert(whole && passed && Math.abs(passed.width / whole.width - 0.75) < 0.01, "the bar shows the rate");
  await shows(card(page, "What went wrong"), scene.message);
  await shows(page.locator("pre"), "lookout probe ");
  await inspect(page, "audit");
  assert.deepEqual(requests, [scene.url]);
});
