import assert from "node:assert/strict";
import { test } from "node:test";

import { logsAt } from "../../src/timeline/logs.js";

/** A cluster's events, written as a script. */
function story({ scripted = false, firstId = 1 } = {}) {
  const events = [{ kind: "cluster", data: { size: 3, scripted } }];
  let nextId = firstId;
  const send = (from, to, method, fields, answers) => {
    const data = { stage: "sent", id: nextId++, from, to, method, fields, answers };
    events.push({ kind: "message", node: from, data });
    return data;
  };
  return {
    at: (node, kind, data = {}) => events.push({ kind, node, data }),
    append: (from, to, term, [prev_log_index, prev_log_term], terms, leader_commit = 0) => {
      const entries = terms.map((term) => ({ term, count: 1 }));
      const fields = { term, prev_log_index, prev_log_term, entries, leader_commit };
      return send(from, to, "AppendEntries", fields);
    },
    answer: ({ id, from, to, method }, success = true) => send(to, from, method, { success }, id),
    campaign: (from, term, [last_log_index, last_log_term]) =>
      send(from, 0, "RequestVote", { term, last_log_index, last_log_term }),
    log: (node, count = events.length) => logsAt(events, count)[node],
    /** The log as in Figure 7: a term for each entry, `?` where unknown, `+` if more may follow. */
    row(node, count) {
      const { stretches, endIsKnown } = this.log(node, count);
      const cells = stretches.map((s) => String(s.term ?? "?").repeat(s.last - s.first + 1));
      return cells.join("") + (endIsKnown ? "" : "+");
    },
  };
}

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
