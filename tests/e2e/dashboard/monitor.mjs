// A monitor with no checker, which needs none.

import assert from "node:assert/strict";
import { browse, inspect, shows } from "./browser.mjs";

await browse(async (page) => {
  const main = page.getByRole("main");
  await page.goto("/");
  await shows(main, "In the node list");
  assert.doesNotMatch((await main.textContent()) ?? "", /A verdict needs|Active checkers/);
  await inspect(page, "monitor");
});
