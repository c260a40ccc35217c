import assert from "node:assert/strict";
import { test } from "node:test";

import { drawn, listed, open, selected } from "./support.js";

/** The controls, and what they should be controlling. */
async function shown(page) {
  await page.waitForSelector("body[data-ready]");
  return {
    theme: await page.getAttribute("html", "data-theme"),
    search: await page.inputValue("#search"),
    ticks: await page.locator("#toolbar input").evaluateAll((all) => all.map((it) => it.checked)),
    matches: await page.textContent("#matches"),
    details: await page.textContent("#details"),
    picture: await drawn(page),
  };
}

async function changeEverything(page) {
  await page.click("#theme");
  await page.click("#heartbeats");
  await page.click('[data-filter-node="1"]');
  await page.click('[data-filter-method="RequestVote"]');
  await page.fill("#search", "saves");
  await page.keyboard.press("Enter");
  await page.keyboard.press("Escape");
  await page.keyboard.press("+");
}

test("after Back, the controls still match the picture", async (t) => {
  const page = await open(t, "plain", "reelection_2a");
  await changeEverything(page);
  const before = await shown(page);
  await page.goto("about:blank");
  await page.goBack();
  assert.deepEqual(await shown(page), before);
  assert.ok((await listed(page)).every((row) => /^n[02] saves/.test(row)));
});

test("a reload keeps the theme, the filters and the position", async (t) => {
  const page = await open(t, "longest_log_wins", "explore_2b");
  await changeEverything(page);
  await page.locator("#steps button").nth(2).click();
  await page.keyboard.press("+");
  const before = await shown(page);
  await page.reload();
  assert.deepEqual(await shown(page), before);
  assert.equal(await page.textContent('#steps [aria-current="true"] .badge'), "3");
});

test("another run in the same file opens afresh, in the same theme", async (t) => {
  const page = await open(t, "longest_log_wins", "rejoin_2b");
  const [fresh, violation] = [await shown(page), await selected(page)];
  await changeEverything(page);
  await open(t, "longest_log_wins", "rejoin_2b", { amend: ({ run }) => (run.digest = "other") });
  await page.reload();
  assert.deepEqual(await shown(page), { ...fresh, theme: "dark" });
  assert.equal(await selected(page), violation);
});

test("the page works in a browser that refuses storage", async (t) => {
  const page = await open(t, "plain", "reelection_2a");
  const fresh = await shown(page);
  await page.addInitScript(() =>
    Object.defineProperty(window, "sessionStorage", {
      get() {
        throw new DOMException("refused", "SecurityError");
      },
    }),
  );
  await page.reload();
  await page.click("#theme");
  assert.deepEqual(await shown(page), { ...fresh, theme: "dark" });
});
