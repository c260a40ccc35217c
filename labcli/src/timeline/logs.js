// Rebuilds each node's log from what the wire and the apply channel have shown of it.

/** @typedef {{first: number, last: number, term: number | null}} Stretch */

/**
 * @typedef {object} NodeLog
 * @property {Stretch[]} stretches from index 1 to the last one seen; an unknown term is null
 * @property {boolean} endIsKnown whether it is known that no more entries follow
 * @property {number} commit
 * @property {number} applied
 * @property {number} snapshot
 */

/** @typedef {{kind: string, node?: number, data: any}} Sighting */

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

  crashes() {
    const kept = Math.max(this.saved, this.snapshot);
    this.terms.length = Math.min(this.terms.length, kept + 1);
    this.commit = this.applied = this.snapshot;
    this.endIsKnown = false;
    this.hasRestarted = true;
  }

  /** @returns {NodeLog} */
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

/**
 * Each node's log after the first `count` of `events`.
 * @param {Sighting[]} events
 * @param {number} count
 * @returns {NodeLog[]}
 */
export function logsAt(events, count) {
  let start = Math.min(count, events.length) - 1;
  while (start >= 0 && events[start].kind !== "cluster") start--;
  if (start < 0) return [];
  const { size, scripted } = events[start].data;
  const isWhole = !startsMidway(events, start);
  const logs = Array.from(
    { length: size },
    (_, node) => new KnownLog(isWhole && (node === 0 || !scripted)),
  );
  /** @type {Map<number, any>} */
  const requests = new Map();
  for (let at = start + 1; at < Math.min(count, events.length); at++) {
    const { kind, node, data } = events[at];
    const log = logs[node ?? -1];
    if (!log) continue;
    if (kind !== "message") {
      noteLocalEvent(log, kind, data);
    } else if (data.fields && data.answers === undefined) {
      requests.set(data.id, data);
      if (!data.duplicate) noteRequest(log, data.method, data.fields);
    } else if (data.fields && data.method === "AppendEntries" && data.fields.success) {
      const request = requests.get(data.answers);
      if (request) noteSuccess(log, logs[request.from], request.fields);
    }
  }
  return logs.map((log) => log.summary());
}

/**
 * Whether events are missing after the cluster's start, as its first message is then not number 1.
 * @param {Sighting[]} events
 * @param {number} start
 */
function startsMidway(events, start) {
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
  } else if (request.term >= log.settledTerm && method === "InstallSnapshot") {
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
