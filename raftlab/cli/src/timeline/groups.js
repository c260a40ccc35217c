// Lab 4's Raft groups, and the shards that they own.

/** @import { Configuration, Group, Model } from "./types.js" */

/** @param {Group[]} groups @param {number | undefined} address */
export function groupOf(groups, address) {
  return groups.find(({ nodes }) => nodes.includes(address ?? -1));
}

/**
 * The group at which an event happened, or else the one of the latest event that has a group.
 * @param {Model} model
 * @param {number} position
 * @returns {Group | undefined}
 */
export function groupAt({ groups, events, flightAt }, position) {
  for (let at = position; at >= 0 && groups.length; at--) {
    const route = flightAt[at]?.data;
    for (const address of [events[at].node, route?.from, route?.to]) {
      const group = groupOf(groups, address);
      if (group) return group;
    }
  }
  return groups[0];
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
