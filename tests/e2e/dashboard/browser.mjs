// Drives the dashboard in Chromium, and checks what must hold on every page. dashboard.rs starts the scripts that use it.

/** @import { Locator, Page } from "playwright-core" */
import assert from "node:assert/strict";
import { existsSync, mkdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/** Long enough for several rounds on a busy machine. */
const PATIENCE_MS = 60_000;
const SCREENS = {
  desktop: { width: 1280, height: 800 },
  tablet: { width: 900, height: 800 },
  phone: { width: 375, height: 720 },
};
/** WCAG's least contrast for text. */
const LEAST_CONTRAST = 4.5;

/** What dashboard.rs has set up. */
export const scene = JSON.parse(process.argv[2] ?? "{}");

/** Asks dashboard.rs to do its next step. @param {string} type */
export const ask = (type) => console.log(JSON.stringify({ type }));

function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const found = process.env.LOOKOUT_CHROMIUM ?? onPath.find(existsSync);
  assert(found, "Chromium is not on PATH. Install it, or set LOOKOUT_CHROMIUM to its path.");
  return found;
}

/**
 * Runs `steps` on a page, and fails on any request to another origin, dialog, exception or console message.
 * Failed requests are let pass only while `steps` has set `faults.expected`.
 * @param {(page: Page, faults: { expected: boolean }) => Promise<void>} steps
 */
export async function browse(steps) {
  const browser = await chromium.launch({
    executablePath: findChromium(),
    // Chromium's own calls home end at the resolver.
    args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  try {
    const page = await browser.newPage({ baseURL: scene.url, viewport: SCREENS.desktop });
    page.setDefaultTimeout(PATIENCE_MS);
    const faults = { expected: false };
    /** @type {string[]} */
    const problems = [];
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== new URL(scene.url).origin) problems.push(`request to ${request.url()}`);
    });
    page.on("console", (message) => {
      if (!(faults.expected && message.text().startsWith("Failed to load resource"))) {
        problems.push(`console: ${message.text()} (${message.location().url})`);
      }
    });
    page.on("pageerror", (error) => problems.push(`exception: ${error.stack}`));
    page.on("dialog", (dialog) => {
      problems.push(`dialog: ${dialog.message()}`);
      dialog.dismiss();
    });
    await steps(page, faults).catch(async (error) => {
      const shown = await page.locator("body").innerText();
      console.error(`${page.url()} shows: ${shown.replace(/\s+/g, " ")}\n${problems.join("\n")}`);
      throw error;
    });
    assert.deepEqual(problems, []);
  } finally {
    await browser.close();
  }
}

/** Waits until `within` holds this text. @param {Locator} within @param {string | RegExp} text */
export const shows = (within, text) => within.filter({ hasText: text }).first().waitFor();

/** @param {Page} page @param {string} name */
export const card = (page, name) => page.getByRole("region", { name, exact: true });

/** The row that this link names. @param {Page} page @param {string} name */
export const row = (page, name) => page.getByRole("row").filter({ has: page.getByRole("link", { name, exact: true }) });

/** A feed, read apart from the page. @param {string} path @returns {Promise<any>} */
export const feed = async (path) => (await fetch(`${scene.url}/v1/${path}`)).json();

/** Runs in the page: the background's brightness, the worst contrast of any text, and what sticks out sideways. */
function measure() {
  /** @param {string} colour */
  const luminance = (colour) =>
    [0.2126, 0.7152, 0.0722].reduce((sum, weight, at) => {
      const value = Number(colour.match(/[\d.]+/g)?.[at]) / 255;
      return sum + weight * (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    }, 0);
  /** @param {Element | null} element @returns {number} */
  const behind = (element) => {
    const colour = element ? getComputedStyle(element).backgroundColor : "rgb(255, 255, 255)";
    return colour.startsWith("rgba") ? behind(element?.parentElement ?? null) : luminance(colour);
  };
  const texts = [...document.body.querySelectorAll("*")].filter(
    (element) =>
      element.checkVisibility() && [...element.childNodes].some((node) => node instanceof Text && node.data.trim()),
  );
  const contrasts = texts.map((element) => {
    const pair = [luminance(getComputedStyle(element).color) + 0.05, behind(element) + 0.05];
    return { ratio: Math.max(...pair) / Math.min(...pair), text: element.textContent };
  });
  const boxes = [document.documentElement, ...document.querySelectorAll(".card, .figures, .notice")];
  return {
    brightness: behind(document.body),
    worst: contrasts.reduce((worst, each) => (each.ratio < worst.ratio ? each : worst)),
    overflowing: boxes.filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.ariaLabel ?? box.tagName),
  };
}

/**
 * Checks the open page in both themes and on each screen. With LOOKOUT_SCREENSHOTS set, it leaves pictures in that folder.
 * @param {Page} page @param {string} name
 */
export async function inspect(page, name) {
  assert.doesNotMatch(await page.locator("body").innerText(), /undefined|NaN|\bnull\b|\[object /, name);
  assert.equal(
    await page.locator("main script, main img:not([alt='Uptime badge']), main [onerror], main [onload]").count(),
    0,
    name,
  );
  assert.equal(await page.getByRole("heading", { level: 1 }).count(), 1, name);
  for (const [screen, size] of Object.entries(SCREENS).reverse()) {
    await page.setViewportSize(size);
    for (const colorScheme of /** @type {const} */ (["dark", "light"])) {
      await page.emulateMedia({ colorScheme });
      const { brightness, worst, overflowing } = await page.evaluate(measure);
      const where = `${name}-${screen}-${colorScheme}`;
      const folder = process.env.LOOKOUT_SCREENSHOTS;
      if (folder) {
        mkdirSync(folder, { recursive: true });
        await page.screenshot({ path: join(folder, `${where}.png`), fullPage: true });
      }
      assert(colorScheme === "dark" ? brightness < 0.1 : brightness > 0.8, `${where} has the wrong background`);
      assert(worst.ratio >= LEAST_CONTRAST, `${where} has faint text: ${JSON.stringify(worst)}`);
      assert.deepEqual(overflowing, [], `${where} scrolls sideways`);
    }
  }
  console.log(JSON.stringify({ type: "inspected", name }));
}
