import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { drawn, openStaffPage, trace } from "./support.js";

// The sample class has this in a name, a message, a story, an event, a purpose and a problem.
const MARKUP = `<img src=x onerror="alert(1)"> & '#?%41`;

const texts = (page, selector) => page.locator(selector).allTextContents();

test("the class page counts only what was read, and needs no script", async (t) => {
  const page = await openStaffPage(t, "class.html", { javaScriptEnabled: false });
  assert.deepEqual(await texts(page, "#scores dd"), ["5", "20 of 100", "34 of 100", "1", "2"]);
  assert.deepEqual((await texts(page, ".histogram b")).map(Number), [2, 0, 1, 0, 0, 1, 0, 0, 0, 1]);
  assert.deepEqual(await texts(page, "#unread a"), ["unread"]);
  assert.deepEqual(await texts(page, "#cut-short a"), ["slow"]);
  assert.deepEqual(await texts(page, "#tests code"), ["agree_2b", "secret_2b", "elect_2a"]);
  assert.deepEqual(await texts(page, "#tests .count"), ["33% 2 of 6", "20% 1 of 5", "50% 3 of 6"]);
  assert.deepEqual(await texts(page, ".rule code"), ["vote", "apply", "commit"]);
  assert.deepEqual(await texts(page, ".rule .count"), ["3 of 6", "2 of 6", "1 of 6"]);
  assert.deepEqual((await texts(page, ".message")).slice(1), ["short", "c"]);
});

test("markup on the class page is shown as text, and its links lead to the reports", async (t) => {
  const page = await openStaffPage(t, "class.html");
  assert.equal(await page.locator("img, script").count(), 0);
  assert.equal((await texts(page, ".message"))[0], `</p>${MARKUP}\\u{1b}`);
  for (const place of ["#unread li", ".rule summary", ".story", "#tests th"]) {
    for (const text of await texts(page, place)) assert.ok(text.includes(MARKUP), place);
  }

  const folder = join(dirname(fileURLToPath(page.url())), MARKUP);
  mkdirSync(join(folder, "timelines"), { recursive: true });
  writeFileSync(join(folder, "timelines", "secret_2b.html"), "the timeline");
  await page.getByRole("link", { name: "timeline" }).first().click();
  await page.waitForURL(/secret_2b\.html$/);
  assert.equal(await page.textContent("body"), "the timeline");
  await page.goBack();

  writeFileSync(join(folder, "report.txt"), "the report");
  await page.locator("#roll").getByRole("link", { name: MARKUP }).click();
  await page.waitForURL(/report\.txt$/);
  assert.equal(await page.textContent("body"), "the report");
});

test("the page to project has causes and tests, and no link to anybody", async (t) => {
  const page = await openStaffPage(t, "class-anonymous.html");
  assert.deepEqual(await texts(page, ".rule code"), ["vote", "apply", "commit"]);
  assert.deepEqual(await texts(page, "#tests code"), ["agree_2b", "elect_2a"]);
  assert.equal(await page.locator("a, img, script, .message").count(), 0);
});

test("tests are ranked by how many failed them, and each shows that number", async (t) => {
  const page = await openStaffPage(t, "class.html");
  assert.deepEqual(await texts(page, "#tests .failures"), ["3 failed", "3 failed", "2 failed"]);
  assert.deepEqual(await texts(page, "#tests code"), ["agree_2b", "secret_2b", "elect_2a"]);
});

test("the page to project links to a story's timeline, which has no name or seed", async (t) => {
  const amend = (data) => {
    const { run, events } = data;
    Object.assign(run, { seed: 777777, digest: "777777" });
    data.replay = "raftlab replay --seed 777777";
    data.code = [["raft/src/zed.rs:1", "// by Zed"]];
    run.failure.message = run.failure.mistake = run.failure.plan = "Zed panicked";
    run.failure.story.steps[0].text += " n0's thread 'Zed' is held up before raft/src/zed.rs:1.";
    run.failure.story.steps[0].nodes[0].own_state = "by Zed";
    for (const event of [...events, ...run.failure.evidence]) event.source = "raft/src/zed.rs:1";
    const own = events.find(({ data }) => data.stage === "sent");
    Object.assign(own, { text: "n0 sends n1 Zed" });
    Object.assign(own.data, { method: "Zed", value: "Zed", fields: undefined });
    events.push({ time: run.time, node: 0, kind: "log", text: "Zed", data: { line: "Zed" } });
  };
  const path = "bo/timelines/agree_2b.html";
  const timeline = { path, solution: "longest_log_wins", test: "explore_2b", amend };
  const page = await openStaffPage(t, "class.html", { timeline });
  await page.getByRole("link", { name: "the page without them" }).click();
  await page.waitForURL(/class-anonymous\.html$/);
  assert.doesNotMatch(await page.content(), /\bbo\b|secret_2b|777777/);

  await page.getByRole("link", { name: "timeline" }).click();
  await page.waitForSelector("body[data-ready]");
  assert.match(page.url(), /\/class-anonymous-timelines\/story-1\.html$/);
  const data = await trace(page);
  assert.doesNotMatch(JSON.stringify(data), /\bzed\b|777777|\.rs:|"hash"/i);
  const { steps } = data.run.failure.story;
  assert.ok((await drawn(page)).arrows > 0);
  for (const { text } of steps) {
    assert.equal(await page.textContent('#steps [aria-current="true"] .words'), text);
    await page.keyboard.press("ArrowDown");
  }
  assert.match(await page.textContent("#evidence"), /RequestVote/);
});

test("a student's page has the mark and each cause, with markup shown as text", async (t) => {
  const page = await openStaffPage(t, "feedback.html", { javaScriptEnabled: false });
  assert.deepEqual(await texts(page, "h1"), ["85 of 100 points"]);
  assert.deepEqual(await texts(page, ".rule b"), ["Cause 1: vote, part 2B, unsafe"]);
  assert.deepEqual(await texts(page, ".rule .count"), ["costs 15"]);
  assert.match(await page.textContent("#next"), /^Next: fix cause 1/);
  assert.equal(await page.locator("img, script").count(), 0);
  for (const place of ["header p", ".rule .story"]) {
    assert.ok((await page.textContent(place)).includes(MARKUP), place);
  }
});

const looks = ["class.html", "feedback.html"].flatMap((name) => [
  [name, "light"],
  [name, "dark"],
]);
for (const [name, colorScheme] of looks) {
  test(`${name} is readable in ${colorScheme}, and fits a phone`, async (t) => {
    const page = await openStaffPage(t, name, {
      colorScheme,
      viewport: { width: 380, height: 800 },
    });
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
