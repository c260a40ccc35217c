// Lab 4's Raft groups, and the shards that they own.

/** @import { Configuration, Group, Model } from "./types.js" */

/** @param {Group[]} groups @param {number | undefined} address */
export function groupOf(groups, address) {
  return groups.find(({ nodes }) => nodes.includes(address ?? -1));
}

/**
 * The last time that a leader put the operation of the event at `position` into its log.
 * @param {Model} model
 * @param {number} position
 */
export function lastStartOf({ events }, position) {
  const operation = events[position]?.operation;
  if (operation === undefined) return undefined;
  return events.findLast((event) => event.kind === "start" && event.operation === operation);
}

/**
 * The group at which an event happened. For a clerk's call it is the group that logged the call.
 * For any other event it is the group at fault that was last active.
 * @param {Model} model
 * @param {number} position
 * @returns {Group | undefined}
 */
export function groupAt(model, position) {
  const { groups, groupsAtFault, events, flightAt } = model;
  if (groups.length === 0) return undefined;
  /** @param {number} at @param {Group[]} among */
  const groupOfEvent = (at, among) =>
    groupOf(among, events[at]?.node) ??
    groupOf(among, flightAt[at]?.data.from) ??
    groupOf(among, flightAt[at]?.data.to);
  let group = groupOfEvent(position, groups) ?? groupOf(groups, lastStartOf(model, position)?.node);
  for (let at = position; at >= 0 && !group; at--) group = groupOfEvent(at, groupsAtFault);
  return group ?? groupsAtFault[0];
}

/**
 * The newest configuration that has shown by `position`. A query may return an older one later.
 * @param {Model} model
 * @param {number} position
 */
export function configurationAt({ events }, position) {
  /** @type {Configuration | undefined} */
  let newest;
  for (let at = 0; at <= position; at++) {
    const { kind, data } = events[at];
    if (kind === "config" && data.number > (newest?.number ?? -1)) newest = data;
  }
  return newest;
}

/**
 * Each group of a configuration with its shards, in words.
 * @param {Configuration} configuration
 */
export function shardsByGroup({ owners, groups }) {
  // A wrong controller can leave a shard with no owner, or with a group that has left.
  return [...new Set([...groups, ...owners])].map((id) => ({
    owner: id === null ? "no owner" : `g${id}${groups.includes(id) ? "" : " (not joined)"}`,
    shards: owners.flatMap((owner, shard) => (owner === id ? `s${shard}` : [])).join(" ") || "none",
  }));
}
