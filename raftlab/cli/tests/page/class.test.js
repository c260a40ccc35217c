import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { openClass } from "./support.js";

// The sample class has this in a name, a message, a story, an event, a purpose and a problem.
const MARKUP = `<img src=x onerror="alert(1)"> & '#?%41`;

const texts = (page, selector) => page.locator(selector).allTextContents();

test("the class page counts only what was read, and needs no script", async (t) => {
  const page = await openClass(t, { javaScriptEnabled: false });
  assert.deepEqual(await texts(page, "#scores dd"), ["5", "20 of 100", "34 of 100", "1", "2"]);
  assert.deepEqual((await texts(page, ".histogram b")).map(Number), [2, 0, 1, 0, 0, 1, 0, 0, 0, 1]);
  assert.deepEqual(await texts(page, "#unread a"), ["unread"]);
  assert.deepEqual(await texts(page, "#cut-short a"), ["slow"]);
  assert.deepEqual(await texts(page, "#tests caption"), ["Part 2A", "Part 2B"]);
  assert.deepEqual(await texts(page, "#tests .count"), ["50% 3 of 6", "33% 2 of 6", "20% 1 of 5"]);
  assert.deepEqual(await texts(page, ".rule code"), ["vote", "apply", "commit"]);
  assert.deepEqual(await texts(page, ".rule .count"), ["3 of 6", "2 of 6", "1 of 6"]);
  assert.deepEqual((await texts(page, ".message")).slice(1), ["short", "c"]);
});

test("markup on the class page is shown as text, and its links lead to the reports", async (t) => {
  const page = await openClass(t);
  assert.equal(await page.locator("img, script").count(), 0);
  assert.equal((await texts(page, ".message"))[0], `</p>${MARKUP}\\u{1b}`);
  for (const place of ["#unread li", ".rule summary", ".story", "#tests th"]) {
    for (const text of await texts(page, place)) assert.ok(text.includes(MARKUP), place);
  }

  const folder = join(dirname(fileURLToPath(page.url())), MARKUP);
  mkdirSync(folder);
  writeFileSync(join(folder, "report.txt"), "the report");
  await page.locator("#roll").getByRole("link", { name: MARKUP }).click();
  await page.waitForURL(/report\.txt$/);
  assert.equal(await page.textContent("body"), "the report");
});

for (const colorScheme of ["light", "dark"]) {
  test(`the class page is readable in ${colorScheme}, and fits a phone`, async (t) => {
    const page = await openClass(t, { colorScheme, viewport: { width: 380, height: 800 } });
    const { paper, inks, width } = await page.evaluate(() => {
      const brightness = (color) => color.match(/\d+/g).reduce((sum, part) => sum + +part, 0) / 3;
      const words = [...document.querySelectorAll("h1, p, a, dt, small, .story")];
      return {
        paper: brightness(getComputedStyle(document.body).backgroundColor),
        inks: words.map((element) => brightness(getComputedStyle(element).color)),
        width: document.documentElement.scrollWidth,
      };
    });
    assert.equal(paper > 128, colorScheme === "light");
    assert.ok(inks.every((ink) => Math.abs(ink - paper) > 120));
    assert.ok(width <= 380, `${width} pixels wide`);
  });
}
