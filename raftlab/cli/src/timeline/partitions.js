// When links were cut, and who could not reach a majority meanwhile.

import { groupOf } from "./groups.js";
import { membershipChanges } from "./logs.js";
import { involvesMembership, isQuorum, MembershipRecord } from "./membership.js";
/** @import { Group, Membership, Partition, TraceEvent } from "./types.js" */

/** @param {TraceEvent[]} events @param {Group[]} groups @param {number} end */
export function findPartitions(events, groups, end) {
  const changes = involvesMembership(events) ? membershipChanges(events) : new Map();
  /** @type {Partition[]} */
  const partitions = [];
  /** @type {Membership[]} by node */
  let memberships = [];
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
    if (kind === "cluster") memberships = firstMemberships(data, groups);
    else if (kind !== "links") return;
    if (open) for (const span of [open, ...open.cutOff]) span.end = Math.min(span.end, place);
    open = undefined;
    if (!data.cut?.length) return;
    circles = circlesOf(data.cut, memberships.length);
    const words = groups.length
      ? groupCutWords(data.cut, groups)
      : cutWords(data.cut, circles.length);
    open = { start: place, end, words: words || "clients cut off", cutOff: [] };
    partitions.push(open);
    circles.forEach((_, node) => judge(node, place));
  });
  return partitions.filter((partition) => partition.end > partition.start || partition.end === end);
}

/** @param {{size: number, voters?: number[]}} cluster @param {Group[]} groups */
function firstMemberships(cluster, groups) {
  return Array.from({ length: cluster.size }, (_, node) => {
    const voters = groupOf(groups, node)?.nodes ?? cluster.voters;
    return new MembershipRecord({ ...cluster, voters }).first;
  });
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

/**
 * How one Raft is divided, or nothing if it is whole.
 * @param {[number, number][]} cut
 * @param {number} size
 */
function cutWords(cut, size) {
  const [closed, circles] = [new Set(cut.map(String)), circlesOf(cut, size)];
  const inner = cut.filter(([from, to]) => from < size && to < size && from !== to);
  if (inner.length === 0) return "";
  const isSplit =
    inner.every(([from, to]) => closed.has(`${to},${from}`)) &&
    circles.every((circle) => circle.every((node) => `${circles[node]}` === `${circle}`));
  const sides = new Set(circles.map((circle) => circle.map((node) => `n${node}`).join(" ")));
  const links = inner.map(([from, to]) => `n${from}→n${to}`);
  return isSplit ? [...sides].join("  |  ") : `cut ${links.join(" ")}`;
}

/**
 * How each group is divided, and which groups have lost every link one way between them.
 * @param {[number, number][]} cut
 * @param {Group[]} groups
 */
function groupCutWords(cut, groups) {
  /** @param {Group} a @param {Group} b @returns {[number, number][]} numbered within the groups */
  const between = (a, b) =>
    cut
      .filter(([from, to]) => a.nodes.includes(from) && b.nodes.includes(to))
      .map(([from, to]) => [a.nodes.indexOf(from), b.nodes.indexOf(to)]);
  /** @param {Group} a @param {Group} b */
  const isClosed = (a, b) => between(a, b).length === a.nodes.length * b.nodes.length;
  const phrases = groups.flatMap((group, i) => {
    const inner = cutWords(between(group, group), group.nodes.length);
    const lost = groups
      .slice(i + 1)
      .filter((other) => isClosed(group, other) || isClosed(other, group));
    return [
      inner && `${group.name}: ${inner}`,
      lost.length && `${group.name} cut from ${lost.map(({ name }) => name).join(", ")}`,
    ].filter(Boolean);
  });
  const cutsServers = cut.some((link) => link.every((end) => groupOf(groups, end)));
  return phrases.join(";  ") || (cutsServers ? "some links between groups cut" : "");
}
