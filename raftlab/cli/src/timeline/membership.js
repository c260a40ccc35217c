// Who votes, in the optional part 2E.

/** @import { Membership } from "./types.js" */

/** What the wire has shown of one cluster's memberships. */
export class MembershipRecord {
  /** @param {{size: number, voters?: number[]}} cluster */
  constructor({ size, voters }) {
    /** @type {Membership} */
    this.first = { voters: voters ?? Array.from({ length: size }, (_, n) => n), outgoing: [] };
    /** @type {Map<string, {index: number, term: number, membership: Membership}>} */
    this.entries = new Map();
    /** @type {Map<number, Membership>} by the snapshot's last index */
    this.snapshots = new Map();
  }

  /** @param {string} method @param {any} request */
  noteRequest(method, request) {
    if (carriesSnapshot(method))
      this.snapshots.set(request.last_included_index, request.membership ?? this.first);
    for (const { index, voters, outgoing } of request.memberships ?? []) {
      const term = termSentAt(request, index);
      // An index and a term name the same entry in every log.
      const key = `${index}@${term}`;
      if (!this.entries.has(key))
        this.entries.set(key, { index, term, membership: { voters, outgoing } });
    }
  }

  /**
   * The membership entries in a log, in order.
   * @param {(number | undefined)[]} terms by index
   */
  entriesIn(terms) {
    const held = [...this.entries.values()].filter(({ index, term }) => terms[index] === term);
    return held.sort((a, b) => a.index - b.index);
  }

  /**
   * The latest membership in a log or its snapshot, if the wire has shown one.
   * @param {(number | undefined)[]} terms by index
   * @param {number} base the end of the latest snapshot that the node has sent or received
   */
  latestIn(terms, base) {
    const last = this.entriesIn(terms).at(-1);
    return last && last.index > base ? last.membership : this.snapshots.get(base);
  }
}

/** @param {any} append @param {number} index @returns {number} */
function termSentAt(append, index) {
  let last = append.prev_log_index;
  return append.entries.find((/** @type {any} */ run) => (last += run.count) >= index)?.term;
}

/** @param {string} method */
export function carriesSnapshot(method) {
  return method === "InstallSnapshot" || method === "InstallSnapshotWithMembership";
}

/**
 * Whether some node of the run does not vote, or its membership changes.
 * @param {{kind: string, data: any}[]} events
 */
export function involvesMembership(events) {
  return events.some(({ kind, data }) =>
    kind === "cluster"
      ? data.voters?.length < data.size
      : data?.fields?.memberships || data?.fields?.membership,
  );
}

/**
 * Whether `nodes` include a majority of the voters, and during a change one of the old voters too.
 * @param {Membership} membership
 * @param {number[]} nodes
 */
export function isQuorum({ voters, outgoing }, nodes) {
  /** @param {number[]} half */
  const carries = (half) => half.filter((node) => nodes.includes(node)).length * 2 > half.length;
  return carries(voters) && (outgoing.length === 0 || carries(outgoing));
}

/** @param {Membership} membership @param {number} node */
export function hasVote({ voters, outgoing }, node) {
  return voters.includes(node) || outgoing.includes(node);
}

/**
 * As the tests' messages write it.
 * @param {Membership} membership
 */
export function membershipWords({ voters, outgoing }) {
  const halves = outgoing.length ? [outgoing, voters] : [voters];
  return halves.map((half) => `{${half.map((node) => `n${node}`).join(", ")}}`).join(" to ");
}
