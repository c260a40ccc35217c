// Has the real command write pages, and opens them in headless Chromium.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { after } from "node:test";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

// The README's set of packages, so that its build is used again.
const packages = ["specimens", "labcli", "raftlab", "kvnode"].map((name) => `--package=${name}`);
const build = ["test", ...packages, "--no-run", "--message-format=json-render-diagnostics"];
const artifacts = execFileSync("cargo", build, { encoding: "utf8", maxBuffer: 1 << 26 })
  .split("\n")
  .filter((line) => line.includes('"executable":"'))
  .map((line) => JSON.parse(line));
export const program = (name) => artifacts.find(({ target }) => target.name === name).executable;

const folder = mkdtempSync(join(tmpdir(), "timelines-"));
const executablePath =
  process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
export const browser = await chromium.launch({ executablePath });

after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/**
 * Opens the timeline of `name` on `solution`, after `amend` has changed its data.
 * A script error or a request fails test `t`.
 */
export async function open(t, solution, name, { amend, ...options } = {}) {
  const file = join(folder, `${solution}-${name}.html`);
  writeTimeline(file, solution, name, amend);
  const page = await visit(t, file, options);
  await page.waitForSelector("body[data-ready]");
  return page;
}

function writeTimeline(file, solution, name, amend) {
  const words = ["replay", name, "--seed=1", "--html", file, "--program", program("commands")];
  const env = { ...process.env, COMMANDS_TEST_SOLUTION: solution };
  const { status, stderr } = spawnSync(program("labcli"), words, { env, encoding: "utf8" });
  assert.ok(status === 0 || status === 1, stderr);
  if (amend) amendData(file, amend);
}

/**
 * Opens a page about a sample class. A unit test writes it, since marking a real one is slow.
 * A `timeline` is first written to its `path` in the staff's folder, as marking would have.
 */
export async function openStaffPage(t, name, { timeline, ...options } = {}) {
  const staff = mkdtempSync(join(folder, "staff-"));
  if (timeline) {
    const file = join(staff, timeline.path);
    mkdirSync(dirname(file), { recursive: true });
    writeTimeline(file, timeline.solution, timeline.test, timeline.amend);
  }
  const units = artifacts.find(({ target, profile }) => target.name === "raftlab" && profile.test);
  const env = { ...process.env, STAFF_PAGES: staff };
  execFileSync(units.executable, ["overview::tests::the_pages_are_the_same_in_any_order"], { env });
  return visit(t, join(staff, name), options);
}

async function visit(t, file, options) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  const troubles = [];
  page.on("pageerror", (error) => troubles.push(error.message));
  page.on("dialog", (dialog) => troubles.push(`a dialog: ${dialog.message()}`));
  page.on("console", (line) => line.type() === "error" && troubles.push(line.text()));
  page.on("request", (request) => request.url().startsWith("file:") || troubles.push("a request"));
  t.after(async () => {
    await page.close();
    assert.deepEqual(troubles, []);
  });
  await page.goto(pathToFileURL(file).href);
  return page;
}

function amendData(file, amend) {
  const page = readFileSync(file, "utf8").replace(/(?<=id="trace">)[^<]*/, (json) => {
    const trace = JSON.parse(json);
    amend(trace);
    return JSON.stringify(trace).replaceAll("<", "\\u003c");
  });
  writeFileSync(file, page);
}

/** The window of a small laptop, less the browser's own bars. */
export const LAPTOP = { width: 1366, height: 650 };

export const trace = async (page) => JSON.parse(await page.textContent("#trace"));
export const listed = (page) => page.locator("#events .row .words").allTextContents();
export const selected = (page) => page.textContent('#events .row[aria-selected="true"]');

/** What the canvas shows, once it has been drawn again. */
export async function drawn(page) {
  return page.evaluate(async () => {
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    const { from, to, arrows } = document.getElementById("timeline").dataset;
    return { from: +from, to: +to, span: to - from, arrows: +arrows };
  });
}
