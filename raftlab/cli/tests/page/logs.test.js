import assert from "node:assert/strict";
import { test } from "node:test";

import { story } from "./story.js";

test("a follower holds entries only once it says so", () => {
  const run = story();
  run.answer(run.append(0, 1, 1, [0, 0], [1, 1], 1));
  run.answer(run.append(0, 2, 1, [0, 0], [1, 1], 1), false);
  assert.deepEqual([run.row(0), run.row(1), run.row(2), run.row(1, 2)], ["11", "11", "", ""]);
  assert.equal(run.log(1).commit, 1);
});

test("a conflict cuts the log, and a late append does not", () => {
  const run = story();
  const early = run.append(0, 1, 1, [0, 0], [1]);
  run.answer(run.append(0, 1, 1, [0, 0], [1, 1, 1]));
  run.answer(early);
  assert.equal(run.row(1), "111");
  run.answer(run.append(2, 1, 2, [1, 1], [2]));
  run.answer(run.append(0, 1, 1, [0, 0], [1, 1, 1]));
  assert.equal(run.row(1), "12");
});

test("what the wire has not shown is unknown", () => {
  const run = story({ scripted: true });
  run.append(1, 0, 5, [3, 4], [5]);
  run.campaign(2, 6, [2, 1]);
  assert.deepEqual([run.row(0), run.row(1), run.row(2)], ["", "??45+", "?1"]);
});

test("a match shows that the follower has the leader's earlier entries", () => {
  const run = story({ firstId: 900 });
  run.append(0, 2, 2, [1, 1], [1, 2]);
  run.answer(run.append(0, 1, 2, [3, 2], []));
  assert.equal(run.row(1), "112+");
});

test("a follower that accepts what it cannot match keeps the log that shows it", () => {
  const run = story();
  run.answer(run.append(1, 0, 1, [0, 0], [1, 1]));
  run.answer(run.append(2, 0, 3, [2, 2], []));
  assert.equal(run.row(0), "11");
});

test("a crash keeps what was saved, and goes back to the snapshot", () => {
  const run = story();
  [1, 2].forEach((index) => run.at(0, "start", { index, term: 1 }));
  run.at(0, "save");
  run.at(0, "apply", { what: "command", index: 2, term: 1 });
  run.at(0, "snapshot", { index: 1 });
  run.at(0, "start", { index: 3, term: 1 });
  run.at(0, "crash");
  const { commit, applied, snapshot } = run.log(0);
  assert.deepEqual([run.row(0), commit, applied, snapshot], ["11+", 1, 1, 1]);
});

test("a new cluster starts afresh, and an absurd index is ignored", () => {
  const run = story();
  run.append(0, 1, 1, [2 ** 60, 1], [1]);
  run.at(0, "start", { index: 1, term: 1 });
  assert.equal(run.row(0), "1");
  run.at(undefined, "cluster", { size: 1, scripted: false });
  assert.deepEqual([run.row(0), run.log(1), run.log(0, 0)], ["", undefined, undefined]);
});
