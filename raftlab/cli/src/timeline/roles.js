import { countBefore } from "./numbers.js";
/** @import { Flight, Role, RolePeriod, TraceEvent } from "./types.js" */

/** A cluster with no voters is a server alone. @param {TraceEvent[]} events */
export function runsRaft(events) {
  return events.find(({ kind }) => kind === "cluster")?.data.voters?.length !== 0;
}

/**
 * Each node's roles and terms, as its messages and the test's questions showed them.
 * @param {TraceEvent[]} events
 * @param {(Flight | undefined)[]} flightAt
 */
export function findRolePeriods(events, flightAt) {
  /** @type {RolePeriod[][]} */
  const rolePeriods = [];
  /** @type {Role} */
  const firstRole = runsRaft(events) ? "follower" : "server";
  events.forEach(({ kind, data, node, place }, position) => {
    /** @param {number} who @param {Role} role @param {number | null} term */
    const become = (who, role, term) => {
      const last = rolePeriods[who].at(-1);
      if (last?.role === role && last.term === term) return;
      rolePeriods[who].push({ position, start: place, role, term });
    };
    if (kind === "cluster") {
      while (rolePeriods.length < data.size) rolePeriods.push([]);
      rolePeriods.forEach((_, who) => {
        const role = data.scripted && who > 0 ? "played" : "down";
        become(who, who < data.size ? role : "absent", null);
      });
      return;
    }
    const who = kind === "message" ? data.from : node;
    const now = rolePeriods[who]?.at(-1);
    if (!now || now.role === "played") return;
    const flight = flightAt[position];
    if (kind === "boot") become(who, firstRole, null);
    else if (kind === "crash") become(who, "down", null);
    else if (now.role === "down") return;
    else if (kind === "state") {
      const isStanding = now.role === "candidate" && now.term === data.term;
      if (!isStanding || data.leader) become(who, data.leader ? "leader" : "follower", data.term);
    } else if (flight && !data.duplicate) {
      const role = roleShownBy(flight, now);
      if (role) become(who, role, data.fields.term);
    }
  });
  return rolePeriods;
}

/** @param {Flight} flight @param {RolePeriod} now @returns {Role | undefined} */
function roleShownBy({ data, isReply, partner }, now) {
  // Its term is only proposed, and a reply may echo that.
  if (data.method === "PreVote") return undefined;
  const term = data.fields?.term;
  // A slow thread may send what it prepared in an earlier term.
  if (typeof term !== "number" || term < (now.term ?? 0)) return undefined;
  const isNewTerm = term !== now.term;
  const isVote = data.method === "RequestVote";
  if (!isReply && !isVote) return "leader";
  if (!isReply) return now.role === "leader" && !isNewTerm ? undefined : "candidate";
  const acceptsLeader = !isVote && partner?.data.fields?.term === term;
  return isNewTerm || acceptsLeader ? "follower" : undefined;
}

/** @param {RolePeriod[]} rolePeriods @param {number} position @returns {RolePeriod | undefined} */
export function rolePeriodAt(rolePeriods, position) {
  return rolePeriods[countBefore(rolePeriods, (period) => period.position <= position) - 1];
}
