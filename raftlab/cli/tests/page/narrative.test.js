import assert from "node:assert/strict";
import { test } from "node:test";

import { buildModel } from "../../src/timeline/model.js";
import { drawn, open, selected, trace } from "./support.js";

const current = (page) => page.textContent('#steps [aria-current="true"] .words');
const table = (page) =>
  page
    .locator("#nodes tr")
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
const rows = ({ role, term, vote, commit, log, own_state }, node) => [
  [`n${node}`, role, term, vote === null ? "-" : `n${vote}`, commit, log || "-"].map(String),
  ...(own_state ? [["", `it says: ${own_state}`]] : []),
];

test("a story opens at its first step, and each step shows its events and nodes", async (t) => {
  for (const [solution, name] of [
    ["longest_log_wins", "explore_2b"],
    ["snapshot_drops_suffix", "explore_2d"],
    ["local_read", "explore_3a"],
  ]) {
    const page = await open(t, solution, name);
    const data = await trace(page);
    const { story, rule } = data.run.failure;
    const { bands } = buildModel(data);
    assert.equal(data.events.filter(({ kind }) => kind === "cluster").length, 1);
    assert.equal(await page.textContent("#setting"), story.setting);
    for (const [i, step] of story.steps.entries()) {
      assert.equal(await current(page), step.text);
      assert.deepEqual(await table(page), step.nodes.flatMap(rows));
      const { from, to } = await drawn(page);
      assert.ok(from < bands[i].end && bands[i].end <= to);
      const marked = await page
        .locator("#events .in-step")
        .evaluateAll((rows) => rows.map(({ id }) => +id.replace("event-", "")));
      assert.ok(marked.length > 0);
      for (const { number = step.event } of marked.map((position) => data.events[position]))
        assert.ok(step.event <= number && number < (story.steps[i + 1]?.event ?? Infinity));
      await page.click("#next-step");
    }
    assert.ok((await current(page)).startsWith(`Rule broken (${rule})`));
    assert.equal(await page.locator('#evidence li:last-child [aria-current="true"]').count(), 1);
  }
});

test("keys and clicks move through a story, and stop at its ends", async (t) => {
  // Whichever story is found, two votes prove it.
  const page = await open(t, "race_vote_checked_then_cast", "explore_2a");
  const { story, evidence } = (await trace(page)).run.failure;
  const after = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
    return current(page);
  };
  assert.equal(await after("ArrowUp"), story.steps[0].text);
  assert.equal(await after("ArrowDown"), story.steps[1].text);
  // The event after a step's last is the next step's first.
  assert.equal(await after("ArrowRight"), story.steps[2].text);
  assert.match(await after("f", "ArrowDown"), /^Rule broken/);
  assert.ok((await selected(page)).includes(evidence.at(-1).text));
  assert.match(await after("p"), /^Rule broken/);
  assert.ok((await selected(page)).includes(`A${evidence[0].text}`));
  await page.click("#previous-step");
  assert.equal(await current(page), story.steps.at(-1).text);
  await page.locator("#steps button").nth(1).click();
  assert.equal(await current(page), story.steps[1].text);
});

test("a story's events are placed by their order, and keep their times", () => {
  const message = (stage) => ({ kind: "message", data: { stage, id: 1, from: 0, to: 1 } });
  const events = [
    { number: 0, time: 0, kind: "cluster", data: { size: 2 } },
    { number: 1, time: 0, kind: "note", data: {} },
    { number: 2, time: 30, ...message("sent") },
    { time: 30, kind: "log", data: {} },
    { number: 3, time: 30, kind: "note", data: {} },
    { number: 4, time: 30.25, ...message("delivered") },
  ];
  const story = { steps: [{ event: 1 }, { event: 3 }] };
  const { bands, flights } = buildModel({ run: { time: 31, failure: { story } }, events });
  assert.deepEqual(
    bands.map(({ first, last }) => [first, last]),
    [
      [1, 3],
      [4, 5],
    ],
  );
  const [long, short] = bands.map(({ start, end }) => end - start);
  assert.ok(long < 2 * short);
  assert.ok(flights[0].start < bands[0].end && bands[1].start < flights[0].end);
  assert.equal(flights[0].seconds, 0.25);
});

test("a story stays text", async (t) => {
  const markup = '</script><img src="x" onerror="alert(1)">';
  const amend = ({ run: { failure } }) => {
    failure.story.setting = failure.rule_text = markup;
    failure.story.steps[0].text = markup;
    Object.assign(failure.story.steps[0].nodes[0], { role: markup, log: markup });
  };
  const page = await open(t, "even_vote_quorum", "explore_2a", { amend });
  for (const place of ["#setting", "#steps li:first-child", "#steps .broken", "#nodes"])
    assert.ok((await page.textContent(place)).includes(markup), place);
  assert.equal(await page.locator("img").count(), 0);
});

test("a story can be read without its events", async (t) => {
  const amend = (data) => (data.events = []);
  const page = await open(t, "longest_log_wins", "explore_2b", { amend });
  for (const step of (await trace(page)).run.failure.story.steps) {
    assert.deepEqual(await table(page), step.nodes.flatMap(rows));
    await page.keyboard.press("ArrowDown");
  }
  assert.match(await current(page), /^Rule broken/);
});
