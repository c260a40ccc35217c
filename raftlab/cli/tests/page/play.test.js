import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import {
  answer,
  card,
  click,
  flights,
  logs,
  play,
  press,
  settled,
  state,
  steps,
  verdict,
  workspace,
} from "./player.js";
import { program } from "./support.js";

const PASSES = "No rule is broken.";

async function electN0(page) {
  await click(card(page, "n0"), "Timer");
  await click(flights(page, "n0", "n1"), "Deliver");
  await click(flights(page, "n1", "n0"), "Deliver");
}

test("the manual's first walk works on a Raft that only elects, and goes on with one that commits", async (t) => {
  for (const solution of ["only 2A", "plain", "reference"]) {
    const { page } = await play(t, solution);
    await click(card(page, "n0"), "Timer");
    assert.equal(await state(page, "n0"), "candidate term 1 vote n0 commit 0");
    await click(flights(page, "n0", "n1"), "Deliver");
    assert.match(await flights(page, "n1", "n0").textContent(), /RequestVote reply.*granted/);
    await click(flights(page, "n1", "n0"), "Deliver");
    assert.equal(await state(page, "n0"), "leader term 1 vote n0 commit 0");
    await click(page, "Undo");
    await click(flights(page, "n1", "n0"), "Lose");
    assert.match(await state(page, "n0"), /^candidate/);
    await click(page, "Deliver until quiet");
    assert.match(await state(page, "n0"), /^leader/);
    assert.equal(await verdict(page), PASSES);
    if (solution === "only 2A") continue;
    await click(card(page, "n0"), "Command");
    await click(page, "Deliver until quiet");
    assert.match(await state(page, "n0"), solution === "plain" ? /commit 1$/ : /commit 2$/);
    assert.deepEqual(await logs(page), Array(3).fill(solution === "plain" ? "1" : "11"));
  }
});

test("a click repeats a message, cuts a link, or crashes a node", async (t) => {
  const { page } = await play(t, "plain", ["2c"]);
  await click(card(page, "n0"), "Timer");
  await click(flights(page, "n0", "n1"), "Repeat");
  assert.equal(await state(page, "n1"), "follower term 1 vote n0 commit 0");
  assert.equal(await flights(page, "n0", "n1").count(), 1);

  await click(card(page, "n0"), "Cut", "n0 ↔ n2");
  assert.match(await card(page, "n2").textContent(), /cannot reach n0/);
  assert.deepEqual(await flights(page, "n0", "n2").getByRole("button").allTextContents(), ["Lose"]);
  await click(page, "Heal the links");
  await click(card(page, "n1"), "Crash");
  assert.match(await state(page, "n1"), /^down/);
  await click(card(page, "n1"), "Restart");
  assert.match(await state(page, "n1"), /^follower term 1/);
  await click(page, "End faults and check progress");
  await click(page, "Check calm");
  assert.deepEqual(await steps(page), [
    "timeout n0",
    "repeat oldest vote request from n0 to n1",
    "cut n0 n2",
    "cut n2 n0",
    "heal",
    "crash n1",
    "restart n1",
    "end n0 n1 n2",
    "check calm",
  ]);
  assert.equal(await verdict(page), PASSES);
});

test("of two like messages, the one that is clicked arrives", async (t) => {
  const { page } = await play(t, "plain");
  await click(card(page, "n0"), "Timer");
  await click(card(page, "n0"), "Timer");
  await click(flights(page, "n0", "n1").last(), "Deliver");
  assert.match(await state(page, "n1"), /term 2/);
  assert.match(await flights(page, "n0", "n1").first().textContent(), /term=1/);
});

test("undo, redo, going back and a reload all come to the same run", async (t) => {
  const { page } = await play(t, "plain");
  const board = () => page.textContent("#board");
  const atFirst = await board();
  await electN0(page);
  const [elected, plan] = [await board(), await steps(page)];
  for (let count = 0; count < 3; count++) await press(page, "Control+z");
  assert.deepEqual([await board(), await steps(page)], [atFirst, []]);
  for (let count = 0; count < 3; count++) await click(page, "Redo");
  assert.equal(await board(), elected);
  await press(page, "Home");
  assert.deepEqual([await board(), await steps(page)], [atFirst, plan]);
  await press(page, "End");
  await page.reload();
  await settled(page);
  assert.equal(await board(), elected);

  await press(page, "ArrowUp");
  await click(card(page, "n2"), "Timer");
  assert.deepEqual(await steps(page), plan.toSpliced(2, 0, "timeout n2"));
  await click(page, "Drop later steps");
  assert.deepEqual(await steps(page), plan.with(2, "timeout n2"));
});

test("a monitor catches a planted bug at the click that shows it, and the plan is kept", async (t) => {
  const { page, folder } = await play(t, "stale_vote_counted");
  await click(card(page, "n0"), "Timer");
  await click(flights(page, "n0", "n1"), "Deliver");
  await click(card(page, "n0"), "Timer");
  assert.equal(await verdict(page), PASSES);
  await click(flights(page, "n1", "n0"), "Deliver");
  assert.match(await verdict(page), /Rule broken in step 4 \(majority-elects\)/);
  assert.equal(await page.getAttribute(".at-fault", "data-party"), "n0");
  assert.match(await page.textContent(".evidence"), /n0 .*term.2/);
  assert.equal(await page.locator("#board button").count(), 0);

  await click(page, "Keep");
  await answer(page, "../out");
  assert.match(await page.textContent("#objection"), /with no folder/);
  await answer(page, "late-vote");
  assert.match(await page.textContent("#notice"), /Kept as regressions.late-vote.plan.*fails now/);
  const lines = readFileSync(join(folder, "regressions/late-vote.plan"), "utf8").split("\n");
  assert.deepEqual(lines.filter((line) => /^[a-z]/.test(line)).slice(3), await steps(page));

  const [tab] = await Promise.all([page.waitForEvent("popup"), click(page, "Full timeline")]);
  await tab.waitForSelector("body[data-ready]");
  assert.match(await tab.textContent("#failure"), /majority-elects/);
});

test("the run goes on after a breach that is postponed", async (t) => {
  const { page } = await play(t, "stale_vote_counted", ["--postpone", "majority-elects"]);
  await click(card(page, "n0"), "Timer");
  await click(flights(page, "n0", "n1"), "Deliver");
  await click(card(page, "n0"), "Timer");
  await click(flights(page, "n1", "n0"), "Deliver");
  await click(card(page, "n2"), "Timer");
  assert.match(await state(page, "n2"), /^candidate/);
  assert.match(await verdict(page), /Rule broken \(majority-elects\)/);
});

test("a failure's story opens, and a changed step changes what follows", async (t) => {
  const { page } = await play(t, "vote_not_persisted", ["explore_2c", "--seed", "1"]);
  const [failure, plan] = [await verdict(page), await steps(page)];
  assert.match(failure, /Rule broken in step \d+ \(save-vote\)/);
  await click(page.locator('[data-step="1"]'), "Change this step");
  await answer(page, "timeout n9");
  assert.match(await page.textContent("#objection"), /expected a node/);
  await answer(page, "wait n0 1ms");
  assert.deepEqual(await steps(page), plan.with(0, "wait n0 1ms"));
  assert.notEqual(await verdict(page), failure);
  await click(page, "Undo");
  assert.equal(await verdict(page), failure);
  await click(page.locator(`[data-step="${plan.length}"]`), "Remove this step");
  assert.equal(await verdict(page), PASSES);
});

test("a step or a whole plan can be typed, and a bad one changes nothing", async (t) => {
  const { page } = await play(t, "plain");
  await page.fill("#typed", "<b>dance</b>");
  await press(page, "Enter");
  assert.match(await page.textContent("#notice"), /expected a step, but found "<b>dance/);
  await page.fill("#typed", "elect n1 n2");
  await press(page, "Enter");
  assert.deepEqual(await steps(page), ["elect n1 n2"]);
  await click(page, "Edit as text");
  await answer(page, "plan 1\npart 2B\nnodes 5\n# A note.\nelect n4 n0 n1");
  assert.match(await state(page, "n4"), /^leader/);
  assert.equal(await page.textContent("#plan .comment"), "A note.");
});

test("figure-7 gives the figure's logs on the reference, and the leader repairs them", async (t) => {
  const { page } = await play(t, "reference", ["figure-7"]);
  const leader = "1114455666";
  const followers = ["111445566", "1114", "11144556666", "111445566677", "1114444", "11122233333"];
  assert.match(await state(page, "n0"), /^leader term 8/);
  assert.deepEqual(await logs(page), [`${leader}8`, ...followers]);
  await press(page, "ArrowUp");
  assert.deepEqual(await logs(page), [leader, ...followers]);
  await press(page, "End");
  await click(page, "Deliver until quiet");
  assert.deepEqual(await logs(page), Array(7).fill(`${leader}8`));
  assert.equal(await verdict(page), PASSES);
});

test("with no no-op, figure-7 has one entry fewer in each term", async (t) => {
  const { page } = await play(t, "plain", ["figure-7"]);
  assert.match(await state(page, "n0"), /^leader term 8/);
  assert.deepEqual(await logs(page), [
    "114566",
    "11456",
    "11",
    "1145666",
    "1145667",
    "11444",
    "11223333",
  ]);
});

test("figure-8 opens at its start, and catches a leader that commits an old entry", async (t) => {
  const { page } = await play(t, "reference");
  await click(page, "New", "figure-8");
  assert.equal(await page.getAttribute('#plan [aria-current="true"]', "data-step"), "0");
  assert.match(await page.textContent("#plan"), /\(a\) n0 leads/);
  assert.equal(await verdict(page), PASSES);
  const wrong = await play(t, "commit_old_term", ["figure-8"]);
  assert.match(await verdict(wrong.page), /in step 12 \(commit-own-term/);
  assert.equal(await wrong.page.getAttribute('#plan [aria-current="true"]', "data-step"), "12");
});

test("the lanes are drawn when there is room, or when they are asked for", async (t) => {
  const { page } = await play(t, "plain");
  await electN0(page);
  assert.ok((await page.getAttribute("#timeline", "data-arrows")) >= 3);
  await click(page, "New", "figure-7");
  assert.equal(await page.isVisible("#timeline"), false);
  await page.check("#shows-timeline");
  assert.equal(await page.isVisible("#timeline"), true);
});

test("in lab 3 a clerk puts a value, and another gets it", async (t) => {
  const { page } = await play(t, "plain", ["3a"]);
  await electN0(page);
  await click(card(page, "c0"), "Put", "key a");
  await click(card(page, "c0"), "Reach", "n0");
  assert.match(await card(page, "c0").textContent(), /put."a".+"\(1\)".? → no answer/);
  await click(page, "Deliver until quiet");
  await click(card(page, "c1"), "Get", "key a");
  await click(card(page, "c1"), "Reach", "n0");
  await click(page, "Deliver until quiet");
  assert.match(await card(page, "c1").textContent(), /get."a".? → "\(1\)"/);
  await press(page, "ArrowUp");
  assert.match(await card(page, "c1").textContent(), /get."a".? → no answer/);
});

test("in lab 4 a reply is held and delivered, a shard moves, and a server crashes", async (t) => {
  const { page } = await play(t, "lab 4 plain", ["4b"]);
  await click(card(page, "c3"), "Join", "g1");
  await click(card(page, "c0"), "Put", "s3");
  await click(page, "Let 1 s pass");
  await click(card(page, "g1"), "Links", "Hold g1 → c0");
  await click(card(page, "c0"), "Get", "s3");
  assert.match(await card(page, "c0").textContent(), /no answer/);
  await click(flights(page, "g1", "c0").first(), "Deliver");
  assert.match((await steps(page)).at(-1), /^deliver oldest reply from g1\.n\d to c0$/);
  assert.match(await card(page, "c0").textContent(), /get.".+".? → ".+"/);
  await click(page, "Open", "g1 → c0");
  await click(card(page, "c3"), "Join", "g2");
  await click(card(page, "c3"), "Move", "s0 to g2");
  assert.match(await page.textContent("#configuration"), /Configuration 3.*g2 s0/);
  await click(card(page, "g2.n1"), "Crash");
  assert.match(await state(page, "g2.n1"), /^down/);
  await click(page, "End faults and check progress");
  assert.equal(await verdict(page), PASSES);
});

test("a panic, an endless loop and a process that dies are each told", async (t) => {
  for (const [solution, words] of [
    ["printing", /nothing more is written.*Your code printed:n0 starts/s],
    ["looping", /no-spinning/],
    ["aborting", /ended in mid-run/],
  ]) {
    const { page } = await play(t, solution);
    assert.match(await verdict(page), words);
  }
});

test("an edit is picked up, also after code that does not compile", async (t) => {
  // The test program that cargo builds here hands over to the solution that `raft/lib.rs` names.
  const folder = workspace(t, {
    "Cargo.toml": `[workspace]
      [package]
      name = "student"
      edition = "2024"
      [[test]]
      name = "lab"
      path = "lab.rs"
      harness = false`,
    "lab.rs": `fn main() {
      let mut lab = std::process::Command::new(${JSON.stringify(program("commands"))});
      lab.env("COMMANDS_TEST_SOLUTION", include!("raft/lib.rs")).status().unwrap();
    }`,
    "raft/lib.rs": "no_such_name",
    "my.plan": "plan 1\npart 2A\ntimeout n0\ndeliver oldest to n1\ntimeout n0\ndeliver all reply",
  });
  const { page, command } = await play(t, undefined, ["--plan", "my.plan"], folder);
  const editAndAwait = (code, place, words) => {
    writeFileSync(join(folder, "raft/lib.rs"), code);
    return page.locator(place, { hasText: words }).waitFor();
  };
  assert.match(await page.textContent("#notice"), /does not compile.*`no_such_name`/s);
  await editAndAwait('"stale_vote_counted"', "#failure", "majority-elects");
  await editAndAwait("another_name", "#notice", "`another_name`");
  await editAndAwait('"plain"', "#failure", PASSES);
  assert.deepEqual([await page.isVisible("#notice"), (await steps(page)).length], [false, 4]);
  command.kill();
  await page.locator("#notice", { hasText: "`play` has ended" }).waitFor();
});
