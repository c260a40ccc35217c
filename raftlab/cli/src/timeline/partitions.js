// When links were cut, and who could not reach a majority meanwhile.

import { membershipChanges } from "./logs.js";
import { involvesMembership, isQuorum, MembershipRecord } from "./membership.js";
/** @import { Membership, Partition, TraceEvent } from "./types.js" */

/** @param {TraceEvent[]} events @param {number} size @param {number} end */
export function findPartitions(events, size, end) {
  const changes = involvesMembership(events) ? membershipChanges(events) : new Map();
  /** @type {Partition[]} */
  const partitions = [];
  /** @type {Membership[]} by node */
  let memberships = Array(size).fill(new MembershipRecord({ size }).first);
  /** @type {Partition | undefined} */
  let open;
  /** @type {number[][]} */
  let circles = [];

  /** @param {number} node @param {number} place */
  const judge = (node, place) => {
    if (!open) return;
    const spell = open.cutOff.find((spell) => spell.node === node && spell.end === end);
    const isCutOff = !isQuorum(memberships[node], circles[node]);
    if (spell && !isCutOff) spell.end = place;
    else if (!spell && isCutOff) open.cutOff.push({ node, start: place, end });
  };

  events.forEach(({ kind, data, place, node }, position) => {
    if (node !== undefined && changes.has(position)) {
      memberships[node] = changes.get(position);
      judge(node, place);
    }
    if (kind === "cluster") memberships = Array(data.size).fill(new MembershipRecord(data).first);
    else if (kind !== "links") return;
    if (open) for (const span of [open, ...open.cutOff]) span.end = Math.min(span.end, place);
    open = undefined;
    if (!data.cut?.length) return;
    circles = circlesOf(data.cut, memberships.length);
    open = { start: place, end, words: cutWords(data.cut, circles), cutOff: [] };
    partitions.push(open);
    circles.forEach((_, node) => judge(node, place));
  });
  return partitions.filter((partition) => partition.end > partition.start || partition.end === end);
}

/**
 * For each node, itself and those with which it can talk both ways.
 * @param {[number, number][]} cut
 * @param {number} size
 */
function circlesOf(cut, size) {
  const closed = new Set(cut.map(String));
  const nodes = Array.from({ length: size }, (_, node) => node);
  return nodes.map((a) =>
    nodes.filter((b) => a === b || !(closed.has(`${a},${b}`) || closed.has(`${b},${a}`))),
  );
}

/** @param {[number, number][]} cut @param {number[][]} circles */
function cutWords(cut, circles) {
  const [closed, size] = [new Set(cut.map(String)), circles.length];
  const inner = cut.filter(([from, to]) => from < size && to < size && from !== to);
  if (inner.length === 0) return "clients cut off";
  const isSplit =
    inner.every(([from, to]) => closed.has(`${to},${from}`)) &&
    circles.every((circle) => circle.every((node) => `${circles[node]}` === `${circle}`));
  const groups = new Set(circles.map((circle) => circle.map((node) => `n${node}`).join(" ")));
  const links = inner.map(([from, to]) => `n${from}→n${to}`);
  return isSplit ? [...groups].join("  |  ") : `cut ${links.join(" ")}`;
}
