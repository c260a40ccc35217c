// Lab 1, whose runs have one server and no Raft.

import assert from "node:assert/strict";
import { test } from "node:test";

import { card, click, flights, play, state, steps, verdict } from "./player.js";
import { open } from "./support.js";

test("the walk through a lost reply ends in Maybe, or else in a broken rule", async (t) => {
  for (const [solution, answer, outcome] of [
    ["plain", "Maybe", /^No rule is broken/],
    ["wrong_version_after_resend", undefined, /Rule broken in step 5 \(maybe\)/],
  ]) {
    // With no Raft among the tests, the page begins with their first part.
    const { page } = await play(t, `lab 1 ${solution}`);
    assert.equal(await state(page, "n0"), "server");
    assert.ok(await page.isHidden("#figure"));
    await click(card(page, "c0"), "Put", "key a");
    await click(flights(page, "c0", "n0"), "Deliver");
    await click(flights(page, "n0", "c0"), "Lose");
    await click(card(page, "c0"), "Timer");
    await click(card(page, "c0"), "Deliver its messages");
    assert.match(await verdict(page), outcome);
    if (!answer) continue;
    assert.equal(
      await card(page, "c0").locator(".says").textContent(),
      'put("a", "v1", 0) → Maybe',
    );
    assert.deepEqual((await steps(page)).slice(2), [
      "lose oldest reply c0",
      "timeout c0",
      "talk c0",
    ]);
  }
});

test("one clerk holds a lock while another waits for it", async (t) => {
  const { page } = await play(t, "lab 1 plain", ["1b"]);
  for (const clerk of ["c0", "c1"]) {
    await click(card(page, clerk), "Acquire", "lock a");
    await click(card(page, clerk), "Deliver its messages");
  }
  assert.deepEqual(await page.locator(".fault").allTextContents(), [
    "holds lock a",
    "waits for lock a",
  ]);
  await click(card(page, "c0"), "Release");
  await click(page, "End faults and check progress");
  assert.equal(await verdict(page), "No rule is broken.");
});

test("a timeline shows the locks' calls, and neither logs nor terms", async (t) => {
  for (const name of ["explore_1b", "overtaken_in_acquire_1b"]) {
    const page = await open(t, "lab 1 maybe_taken_for_success", name);
    assert.ok((await page.isHidden("#figure")) && (await page.isHidden("#outcome")));
    assert.match(await page.textContent("body"), /has held that lock since/);
    assert.match(await page.textContent("body"), /c\d+ now holds lock/);
  }
});
