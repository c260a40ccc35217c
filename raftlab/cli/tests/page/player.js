// Starts `play` in a workspace of its own, and works its page as a student would.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";

import { browser, program } from "./support.js";

/** A folder with the figures' plans and `files`, which lasts as long as test `t`. */
export function workspace(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "play-"));
  t.after(() => rmSync(folder, { recursive: true }));
  for (const name of ["docs/lab/figure-7.plan", "docs/lab/figure-8.plan"])
    cpSync(new URL(`../../../../${name}`, import.meta.url), join(folder, name));
  for (const [name, text] of Object.entries({ "Cargo.toml": "[workspace]\n", ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/**
 * Plays `solution`, or with none, what cargo builds in `folder`.
 * A script error or a request to another address fails test `t`.
 */
export async function play(t, solution, words = [], folder = workspace(t)) {
  const built = solution ? ["--program", program("commands")] : [];
  const env = { ...process.env, COMMANDS_TEST_SOLUTION: solution, LAB_SEED: "1" };
  const options = { cwd: folder, env, stdio: ["ignore", "pipe", "pipe"] };
  const command = spawn(program("labcli"), ["play", "--no-open", ...words, ...built], options);
  t.after(() => command.kill());
  let errors = "";
  command.stderr.on("data", (text) => (errors += text));
  const lines = createInterface(command.stdout);
  const [line] = await Promise.race([once(lines, "line"), once(command, "close")]);
  const address = `${line}`.match(/http:\S+/)?.[0] ?? assert.fail(errors);

  const context = await browser.newContext({ viewport: { width: 1366, height: 650 } });
  const page = await context.newPage();
  const troubles = [];
  context.on("weberror", (trouble) => troubles.push(trouble.error().message));
  page.on("request", (it) => it.url().startsWith(address) || troubles.push(it.url()));
  t.after(async () => {
    await context.close();
    assert.deepEqual(troubles, []);
  });
  await page.goto(address);
  await settled(page);
  return { page, folder, command };
}

export const settled = (page) => page.waitForSelector('body[aria-busy="false"]');
export const card = (page, name) => page.locator(`[data-party="${name}"]`);

/** The messages on their way to `to`, or to its cluster, that are from `from`. */
export function flights(page, from, to) {
  const column = page.locator(".column", { has: card(page, to) });
  return column.locator(`.flight[data-from^="${from}"]`);
}

/** Clicks the button with that label within `place`, and then the `item` of its menu. */
export async function click(place, label, item) {
  const page = place.page?.() ?? place;
  await place.getByRole("button", { name: item ? `${label} ▾` : label, exact: true }).click();
  if (item) await page.locator("#menu").getByRole("button", { name: item, exact: true }).click();
  await settled(page);
}

/** Fills the open dialog in, and accepts it. */
export async function answer(page, text) {
  await page.fill("#answer", text);
  await click(page, "OK");
}

export async function press(page, key) {
  await page.keyboard.press(key);
  await settled(page);
}

export const steps = (page) => page.locator("#plan code").allTextContents();
export const verdict = (page) => page.textContent("#failure");

/** Such as "leader term 1 vote n0 commit 0". */
export async function state(page, name) {
  return (await card(page, name).locator(".role, .facts > span").allTextContents()).join(" ");
}

/** Each node's log, as the terms of its entries. */
export function logs(page) {
  const termsIn = (rows) =>
    rows.map((row) =>
      [...row.querySelectorAll("[data-term]")].map((it) => it.dataset.term).join(""),
    );
  return page.locator("#logs [data-node]").evaluateAll(termsIn);
}
