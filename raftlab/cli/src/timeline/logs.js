// Rebuilds each node's log from what the wire and the apply channel have shown of it.

import { carriesSnapshot, MembershipRecord } from "./membership.js";
/** @import { Membership } from "./types.js" */

/** @typedef {{first: number, last: number, term: number | null}} Stretch */

/**
 * @typedef {object} NodeLog
 * @property {Stretch[]} stretches from index 1 to the last one seen; an unknown term is null
 * @property {boolean} endIsKnown whether it is known that no more entries follow
 * @property {number} commit
 * @property {number} applied
 * @property {number} snapshot
 * @property {Membership} membership the one that the node goes by
 * @property {boolean} membershipIsKnown not if it may have changed in events that are left out
 * @property {{index: number, membership: Membership}[]} membershipEntries
 */

/** @typedef {{kind: string, number?: number, node?: number, data: any}} Sighting */

/** Only wrong code names an index past this, and no page could hold such a log. */
const MAX_INDEX = 1_000_000;

class KnownLog {
  /** @param {boolean} isEmpty whether the node is known to start with no entries */
  constructor(isEmpty) {
    /** @type {(number | undefined)[]} by index */
    this.terms = [0];
    this.endIsKnown = isEmpty;
    this.commit = 0;
    this.applied = 0;
    this.snapshot = 0;
    /** The end of the latest snapshot that it sent or received, which settles the membership. */
    this.base = 0;
    /** How much of the log a crash would leave. */
    this.saved = 0;
    this.hasRestarted = false;
    /** The latest term in which it led or followed. Its messages may leave out of order. */
    this.settledTerm = 0;
  }

  /**
   * Notes that the log holds an entry, which replaces a conflicting one and all after it.
   * @param {number} index
   * @param {number} term
   */
  holds(index, term) {
    if (index < 1 || index > MAX_INDEX) return;
    if (this.conflicts(index, term)) {
      this.endsAt(index);
    }
    this.terms[index] = term;
  }

  /** @param {number} index @param {number} term */
  conflicts(index, term) {
    return index > 0 && (this.terms[index] ?? term) !== term;
  }

  /** @param {number} index */
  endsAt(index) {
    this.terms.length = Math.min(index, MAX_INDEX) + 1;
    this.saved = Math.min(this.saved, index);
    this.endIsKnown = true;
  }

  /**
   * Like `holds`, for an entry that came unseen. What lies before it may have changed too.
   * @param {number} index
   * @param {number} term
   */
  turnsOutToHold(index, term) {
    if (this.conflicts(index, term)) {
      this.terms.length = Math.min(this.commit, index - 1) + 1;
      this.endIsKnown = false;
    }
    this.holds(index, term);
  }

  /** @param {any} append the fields of an AppendEntries @returns {number} its last index */
  holdsEntries(append) {
    let index = append.prev_log_index;
    for (const { term, count } of append.entries) {
      for (let done = 0; done < count; done++) this.holds(++index, term);
    }
    return index;
  }

  /**
   * Log Matching: two logs that share an entry share all before it.
   * @param {KnownLog} other
   * @param {number} index
   */
  learnFrom(other, index) {
    if (this.terms[index] !== other.terms[index]) return;
    for (let at = Math.min(index, MAX_INDEX) - 1; at > 0 && this.terms[at] === undefined; at--) {
      if (other.terms[at] === undefined) break;
      this.terms[at] = other.terms[at];
    }
  }

  /** @param {number} index */
  rebase(index) {
    this.base = Math.max(this.base, index);
  }

  crashes() {
    const kept = Math.max(this.saved, this.snapshot);
    this.terms.length = Math.min(this.terms.length, kept + 1);
    this.commit = this.applied = this.snapshot;
    this.endIsKnown = false;
    this.hasRestarted = true;
  }

  summary() {
    /** @type {Stretch[]} */
    const stretches = [];
    for (let index = 1; index < this.terms.length; index++) {
      const [term, last] = [this.terms[index] ?? null, stretches.at(-1)];
      if (last && last.term === term) last.last = index;
      else stretches.push({ first: index, last: index, term });
    }
    const { endIsKnown, commit, applied, snapshot } = this;
    return { stretches, endIsKnown, commit, applied, snapshot };
  }
}

/** The logs of one cluster, which learn from its events in turn. */
class KnownCluster {
  /** @param {Sighting[]} events @param {number} start the position of the `cluster` event */
  constructor(events, start) {
    const { size, scripted } = events[start].data;
    this.isWhole = !startsMidway(events, start);
    this.logs = Array.from(
      { length: size },
      (_, node) => new KnownLog(this.isWhole && (node === 0 || !scripted)),
    );
    this.memberships = new MembershipRecord(events[start].data);
    /** @type {Map<number, any>} */
    this.requests = new Map();
  }

  /** @param {Sighting} event */
  note({ kind, node, data }) {
    const log = this.logs[node ?? -1];
    if (!log) return;
    if (kind !== "message") {
      noteLocalEvent(log, kind, data);
      if (data?.what === "snapshot" && this.memberships.snapshots.has(data.index))
        log.rebase(data.index);
    } else if (data.fields && data.answers === undefined) {
      this.requests.set(data.id, data);
      this.memberships.noteRequest(data.method, data.fields);
      if (!data.duplicate) noteRequest(log, data.method, data.fields);
    } else if (data.fields && this.requests.has(data.answers)) {
      const { from, method, fields: asked } = this.requests.get(data.answers);
      if (method === "AppendEntries" && data.fields.success)
        noteSuccess(log, this.logs[from], asked);
      else if (carriesSnapshot(method) && data.fields.term === asked.term)
        log.rebase(asked.last_included_index);
    }
  }

  /** @param {KnownLog} log @returns {NodeLog} */
  summary(log) {
    const latest = this.memberships.latestIn(log.terms, log.base);
    return {
      ...log.summary(),
      membership: latest ?? this.memberships.first,
      membershipIsKnown: this.isWhole || latest !== undefined,
      membershipEntries: this.memberships.entriesIn(log.terms),
    };
  }
}

/**
 * Each node's log after the first `count` of `events`.
 * @param {Sighting[]} events
 * @param {number} count
 * @returns {NodeLog[]}
 */
export function logsAt(events, count) {
  const end = Math.min(count, events.length);
  let start = end - 1;
  while (start >= 0 && events[start].kind !== "cluster") start--;
  if (start < 0) return [];
  const cluster = new KnownCluster(events, start);
  for (let at = start + 1; at < end; at++) cluster.note(events[at]);
  return cluster.logs.map((log) => cluster.summary(log));
}

/**
 * By position, the membership that an event's node goes by from then on, where that is news.
 * @param {Sighting[]} events
 */
export function membershipChanges(events) {
  /** @type {Map<number, Membership>} */
  const changes = new Map();
  /** @type {KnownCluster | undefined} */
  let cluster;
  /** @type {Map<KnownLog, Membership>} */
  const current = new Map();
  events.forEach((event, position) => {
    if (event.kind === "cluster") cluster = new KnownCluster(events, position);
    const log = cluster?.logs[event.node ?? -1];
    if (!cluster || !log) return;
    cluster.note(event);
    const { first } = cluster.memberships;
    const now = cluster.memberships.latestIn(log.terms, log.base) ?? first;
    if (now !== (current.get(log) ?? first)) changes.set(position, now);
    current.set(log, now);
  });
  return changes;
}

/**
 * Whether events are missing after the cluster's start, as its first message is then not number 1.
 * Groups number their messages otherwise, so there it takes a gap in the events' own numbers.
 * @param {Sighting[]} events
 * @param {number} start
 */
function startsMidway(events, start) {
  if (events[start].data.groups) {
    let next = events[start].number ?? 0;
    return events.slice(start).some(({ number }) => number !== undefined && number !== next++);
  }
  for (let at = start + 1; at < events.length && events[at].kind !== "cluster"; at++) {
    if (events[at].kind === "message") return events[at].data.id > 1;
  }
  return false;
}

/** @param {KnownLog} log @param {string} kind @param {any} data */
function noteLocalEvent(log, kind, data) {
  if (kind === "start") {
    log.holds(data.index, data.term);
  } else if (kind === "apply") {
    log.turnsOutToHold(data.index, data.term);
    log.applied = data.index;
    log.commit = Math.max(log.commit, data.index);
    if (data.what === "snapshot") log.snapshot = Math.max(log.snapshot, data.index);
  } else if (kind === "snapshot") {
    log.snapshot = Math.max(log.snapshot, data.index);
  } else if (kind === "save") {
    log.saved = log.terms.length - 1;
  } else if (kind === "crash") {
    log.crashes();
  }
}

/** @param {KnownLog} log the sender's @param {string} method @param {any} request */
function noteRequest(log, method, request) {
  if (method === "RequestVote") {
    if (request.term <= log.settledTerm) return;
    log.turnsOutToHold(request.last_log_index, request.last_log_term);
    log.endsAt(request.last_log_index);
  } else if (request.term >= log.settledTerm && method === "AppendEntries") {
    log.settledTerm = request.term;
    log.turnsOutToHold(request.prev_log_index, request.prev_log_term);
    log.holdsEntries(request);
    log.commit = Math.max(log.commit, request.leader_commit);
  } else if (request.term >= log.settledTerm && carriesSnapshot(method)) {
    log.rebase(request.last_included_index);
    log.turnsOutToHold(request.last_included_index, request.last_included_term);
    log.snapshot = Math.max(log.snapshot, request.last_included_index);
  }
}

/** @param {KnownLog} log the follower's @param {KnownLog | undefined} leader @param {any} append */
function noteSuccess(log, leader, append) {
  const { term, prev_log_index: prev, prev_log_term: prevTerm } = append;
  const lacksIt = log.conflicts(prev, prevTerm) || (log.endIsKnown && prev >= log.terms.length);
  // A follower that accepts what it cannot match is wrong, and the picture must show why.
  if (term < log.settledTerm || (lacksIt && !log.hasRestarted && prev > log.snapshot)) return;
  log.settledTerm = term;
  log.turnsOutToHold(prev, prevTerm);
  if (leader) log.learnFrom(leader, prev);
  const last = log.holdsEntries(append);
  log.saved = Math.max(log.saved, last);
  log.commit = Math.max(log.commit, Math.min(append.leader_commit, last));
}
