import assert from "node:assert/strict";
import { test } from "node:test";

import { buildModel } from "../../src/timeline/model.js";
import { story } from "./story.js";
import { painted, wordsInView } from "./canvas.js";
import { drawn, LAPTOP, listed, open } from "./support.js";

const GROUPS = ["ctl", "g1", "g2", "g3", "g4"].map((name, i) => ({
  name,
  nodes: [3 * i, 3 * i + 1, 3 * i + 2],
}));

const fiveGroups = () => story({ size: 15, groups: GROUPS });
/** Each event takes a second. */
const timed = (run) => run.events.map((event, time) => ({ ...event, time }));

test("a majority is one of the node's own group", () => {
  const afterCutting = (some, others) => {
    const run = fiveGroups();
    const cut = some.flatMap((a) => others.map((b) => [a, b]));
    run.at(undefined, "links", { cut: [...cut, ...cut.map(([a, b]) => [b, a])] });
    const [{ words, cutOff }] = buildModel({ run: { time: 9 }, events: timed(run) }).partitions;
    return [words, cutOff.map(({ node }) => node)];
  };
  assert.deepEqual(afterCutting([7], [6, 8]), ["g2: n0 n2  |  n1", [7]]);
  assert.deepEqual(afterCutting([3, 4, 5], [6, 7, 8, 9, 10, 11, 12, 13, 14]), [
    "g1 cut from g2, g3, g4",
    [],
  ]);
  assert.deepEqual(afterCutting([3], [6]), ["some links between groups cut", []]);
  assert.deepEqual(afterCutting([3], [1000]), ["clients cut off", []]);
});

test("logs start empty unless events are left out, whatever the messages' ids", () => {
  const rowAfter = (omitted) => {
    const run = story({ size: 15, groups: GROUPS, firstId: 256 });
    run.answer(run.append(3, 4, 2, [0, 0], [2]));
    run.events.forEach((event, at) => (event.number = at && at + omitted));
    return run.row(4);
  };
  assert.deepEqual([0, 9].map(rowAfter), ["2", "2+"]);
});

test("names, logs and filters go by group, and the configuration by the cursor", async (t) => {
  const run = fiveGroups();
  const configure = (number, owners, groups) =>
    run.at(undefined, "config", { number, owners, groups });
  for (let node = 0; node < 15; node++) run.at(node, "boot");
  run.answer(run.append(3, 4, 2, [0, 0], [2]));
  configure(2, [1, 1, 1, 1, 1, 4, 4, 4, 4, 4], [1, 2, 4]);
  configure(1, Array(10).fill(1), [1]);
  run.answer(run.append(13, 14, 5, [0, 0], [5, 5]));
  const amend = (trace) => (trace.events = timed(run));
  const viewport = { width: 1440, height: 600 };
  const page = await open(t, "plain", "reelection_2a", { amend, viewport });
  const texts = (selector) => page.locator(selector).allTextContents();

  assert.match(await page.textContent("#details"), /on g4\.n2.*g4\.n1 → g4\.n2 AppendEntries/);
  assert.deepEqual(await texts("#logs .owner:has(b)"), [
    "g4.n0 follower",
    "g4.n1 leader, term 5",
    "g4.n2 follower",
  ]);
  assert.deepEqual(await texts("#configuration > *"), [
    "Configuration 2",
    "g1 s0 s1 s2 s3 s4",
    "g2 none",
    "g4 s5 s6 s7 s8 s9",
  ]);
  assert.ok((await page.locator("#stage").evaluate((stage) => stage.scrollTop)) > 0);

  await page.getByRole("button", { name: "g1", exact: true }).click();
  assert.deepEqual(await texts("#logs [data-term]"), ["2", "2"]);
  assert.equal((await drawn(page)).arrows, 4);
  await page.getByLabel("g1", { exact: true }).uncheck();
  assert.equal((await drawn(page)).arrows, 2);
  await page.keyboard.press("Home");
  assert.match(await page.textContent("#configuration"), /No configuration/);
});

test("a failure opens on the groups at fault, with the others unticked", async (t) => {
  for (const [bug, name, groups] of [
    ["clerks_stay_behind", "retry_at_the_next_owner_4b", ["g1", "g2"]],
    // Its evidence is in the part of the run that is left out, so only the message names a group.
    ["skips_configs", "missed_configurations_4b", ["g1"]],
  ]) {
    const page = await open(t, `lab 4 ${bug}`, name, { viewport: LAPTOP });
    const lanes = wordsInView(await painted(page)).filter((words) => /^\w+\.n\d$/.test(words));
    assert.deepEqual(
      lanes,
      groups.flatMap((group) => [0, 1, 2].map((node) => `${group}.n${node}`)),
    );
    assert.ok(groups.includes(await page.textContent('#log-groups [aria-pressed="true"]')));
    assert.doesNotMatch((await listed(page)).join("\n"), /ctl/);
    await page.getByLabel("ctl", { exact: true }).check();
    assert.ok((await painted(page)).texts.some(({ text }) => text === "ctl.n0"));
  }
});
