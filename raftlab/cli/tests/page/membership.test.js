import assert from "node:assert/strict";
import { test } from "node:test";

import { hasVote, membershipWords } from "../../src/timeline/membership.js";
import { buildModel } from "../../src/timeline/model.js";
import { flightCaption } from "../../src/timeline/words.js";
import { story } from "./story.js";

const JOINT = { voters: [0, 3, 4], outgoing: [0, 1, 2] };
const NEW = { voters: [0, 3, 4], outgoing: [] };
const [OLD_WORDS, NEW_WORDS] = ["{n0, n1, n2}", "{n0, n3, n4}"];
const JOINT_WORDS = `${OLD_WORDS} to ${NEW_WORDS}`;

const threeOfFive = (options) => story({ size: 5, voters: [0, 1, 2], ...options });
const goesBy = (run, node) => membershipWords(run.log(node).membership);

/** n0, the leader of term 1, sends `membership` as the entry at `index`. */
function propose(run, to, index, membership) {
  const request = run.append(0, to, 1, [index - 1, index > 1 ? 1 : 0], [1]);
  request.fields.memberships = [{ index, ...membership }];
  return request;
}

function install(run, to, membership) {
  const fields = { term: 2, last_included_index: 9, last_included_term: 2, membership };
  return run.send(3, to, membership ? "InstallSnapshotWithMembership" : "InstallSnapshot", fields);
}

function split(run, group) {
  const others = [0, 1, 2, 3, 4].filter((node) => !group.includes(node));
  const cut = group.flatMap((a) => others.map((b) => [a, b]));
  run.at(undefined, "links", { cut: [...cut, ...cut.map(([a, b]) => [b, a])] });
}

/** Each event takes a second. */
function modelOf(run) {
  const events = run.events.map((event, time) => ({ ...event, time }));
  return buildModel({ run: { time: 100 }, events });
}

test("a node goes by a membership once it holds the entry", () => {
  const run = threeOfFive();
  run.answer(propose(run, 3, 1, JOINT));
  run.answer(propose(run, 4, 1, JOINT), false);
  assert.deepEqual(
    [0, 3, 4].map((node) => goesBy(run, node)),
    [JOINT_WORDS, JOINT_WORDS, OLD_WORDS],
  );
  assert.deepEqual(
    [3, 4].map((node) => hasVote(run.log(node).membership, node)),
    [true, false],
  );
  run.answer(propose(run, 3, 2, NEW));
  assert.equal(goesBy(run, 3), NEW_WORDS);
  assert.deepEqual(
    run.log(3).membershipEntries.map(({ index }) => index),
    [1, 2],
  );
});

test("an overwritten membership is rolled back", () => {
  const run = threeOfFive();
  run.answer(propose(run, 1, 1, JOINT));
  run.answer(run.append(2, 1, 2, [0, 0], [2]));
  assert.deepEqual([goesBy(run, 1), run.log(1).membershipEntries], [OLD_WORDS, []]);
});

test("a membership outlasts the node's own snapshot and a crash", () => {
  const run = threeOfFive();
  run.answer(propose(run, 1, 1, JOINT));
  run.at(1, "snapshot", { index: 1 });
  run.at(1, "crash");
  assert.equal(goesBy(run, 1), JOINT_WORDS);
});

test("a leader's snapshot replaces the memberships that it covers", () => {
  for (const [membership, words] of [
    [NEW, NEW_WORDS],
    [undefined, OLD_WORDS],
  ]) {
    const run = threeOfFive();
    for (const node of [1, 2, 4]) run.answer(propose(run, node, 1, JOINT));
    const [toApply, toAccept, toRefuse] = [1, 2, 4].map((node) => install(run, node, membership));
    run.at(toApply.to, "apply", { what: "snapshot", index: 9, term: 2 });
    run.send(2, 3, toAccept.method, { term: 2 }, toAccept.id);
    run.send(4, 3, toRefuse.method, { term: 3 }, toRefuse.id);
    assert.deepEqual(
      [1, 2, 4].map((node) => goesBy(run, node)),
      [words, words, JOINT_WORDS],
    );
  }
});

test("without the start of the run, the first membership is only a guess", () => {
  const run = threeOfFive({ firstId: 900 });
  propose(run, 1, 7, NEW);
  assert.deepEqual(
    [0, 1].map((node) => run.log(node).membershipIsKnown),
    [true, false],
  );
});

test("only voters make a majority", () => {
  const cutOff = (run) => {
    split(run, [0, 1]);
    const { partitions, showsMembership } = modelOf(run);
    return [partitions[0].cutOff.map(({ node }) => node), showsMembership];
  };
  assert.deepEqual(cutOff(threeOfFive()), [[2, 3, 4], true]);
  assert.deepEqual(cutOff(story({ size: 5 })), [[0, 1], false]);
});

test("a joint membership needs both majorities, for as long as it lasts", () => {
  const spellsOfLeader = (group) => {
    const run = threeOfFive();
    split(run, group);
    propose(run, 1, 1, JOINT);
    propose(run, 1, 2, NEW);
    run.at(undefined, "links", { cut: [] });
    const spells = modelOf(run).partitions[0].cutOff.filter(({ node }) => node === 0);
    return spells.map(({ start, end }) => [start, end]);
  };
  assert.deepEqual(spellsOfLeader([0, 1, 2]), [[2, 4]]);
  assert.deepEqual(spellsOfLeader([0, 3, 4]), [[1, 3]]);
  assert.deepEqual(spellsOfLeader([0, 1, 3]), []);
});

test("a pre-vote changes no role and no term", () => {
  const run = story();
  for (const node of [0, 1]) run.at(node, "boot");
  const { id } = run.send(0, 1, "PreVote", { term: 4, last_log_index: 0, last_log_term: 0 });
  run.send(1, 0, "PreVote", { term: 4, vote_granted: true }, id);
  const { rolePeriods, flights } = modelOf(run);
  for (const node of [0, 1]) {
    const { role, term } = rolePeriods[node].at(-1);
    assert.deepEqual([role, term], ["follower", null]);
  }
  assert.deepEqual(flights.map(flightCaption), [
    "pre-vote for term 4, log ends 0@0",
    "would vote for n0",
  ]);
});
