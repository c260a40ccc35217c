// What each log entry holds. Within one Raft, an index and a term name one entry.

import { groupOf } from "./groups.js";
import { countBefore } from "./numbers.js";
/** @import { Entry, Group, TraceEvent } from "./types.js" */

/** The entries that a run's starts, applies and appends have shown. */
export class Entries {
  /** @param {TraceEvent[]} events @param {Group[]} groups */
  constructor(events, groups) {
    this.events = events;
    this.groups = groups;
    /** The positions at which a new cluster begins, with new logs. */
    this.clusters = events.flatMap(({ kind }, position) => (kind === "cluster" ? position : []));
    /** @type {Map<string, Entry>} */
    this.known = new Map();
    events.forEach(({ kind, data, node, operation }, position) => {
      if (kind === "start" || (kind === "apply" && data.what !== "snapshot")) {
        const command = data.what === "noop" ? "a no-op" : data.command;
        this.note(position, node, data, { command, operation, position });
      } else if (data?.fields?.commands) {
        for (const [i, slot] of slotsSent(data.fields, data.fields.commands.length).entries())
          this.note(position, node, slot, { command: data.fields.commands[i], position });
      }
    });
  }

  /**
   * @param {number} position
   * @param {number | undefined} node
   * @param {{index: number, term: number}} slot
   * @param {Entry} entry
   */
  note(position, node, slot, entry) {
    const key = this.key(position, node, slot);
    const old = this.known.get(key);
    // A start says most about its entry, and the entry may be sent before `start` returns.
    if (!old || this.events[position].kind === "start") this.known.set(key, entry);
    else old.operation ??= entry.operation;
  }

  /** @param {number} position @param {number | undefined} node @param {{index: number, term: number}} slot */
  key(position, node, { index, term }) {
    const cluster = countBefore(this.clusters, (at) => at <= position);
    return `${cluster} ${groupOf(this.groups, node)?.name} ${index}@${term}`;
  }

  /**
   * The entry at `slot`, in the Raft that `node` belongs to at `position`.
   * @param {number} position
   * @param {number | undefined} node
   * @param {{index: number, term: number}} slot
   */
  at(position, node, slot) {
    return this.known.get(this.key(position, node, slot));
  }

  /** The first entries of the AppendEntries sent at `position`. @param {number} position @param {number} most */
  sentAt(position, most) {
    const { data, node } = this.events[position];
    if (!data?.fields?.entries) return [];
    return slotsSent(data.fields, most).map((slot) => ({
      ...slot,
      entry: this.at(position, node, slot),
    }));
  }
}

/** @param {{prev_log_index: number, entries: {term: number, count: number}[]}} fields @param {number} most */
function slotsSent({ prev_log_index, entries }, most) {
  /** @type {{index: number, term: number}[]} */
  const slots = [];
  for (const { term, count } of entries) {
    for (let done = 0; done < count && slots.length < most; done++)
      slots.push({ index: prev_log_index + slots.length + 1, term });
  }
  return slots;
}
