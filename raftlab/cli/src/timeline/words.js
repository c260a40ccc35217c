import { groupOf } from "./groups.js";
import { carriesSnapshot, membershipWords } from "./membership.js";
import { FIRST_CLIENT } from "./model.js";
/** @import { Flight, Group, Model, Operation, RolePeriod } from "./types.js" */

/** @type {Record<string, string>} */
const DROP_WORDS = {
  loss: "lost by the network",
  cut: "lost: the link was cut",
  down: "lost: the receiver was down",
  filter: "dropped by the test",
  unwanted: "dropped: nobody waited for it",
};

/** @param {number} address @param {Group[]} groups */
export function addressName(address, groups) {
  const group = groupOf(groups, address);
  if (group) return `${group.name}.n${group.nodes.indexOf(address)}`;
  return address >= FIRST_CLIENT ? `c${address - FIRST_CLIENT}` : `n${address}`;
}

/** @param {string} text @param {number} length */
export function shorten(text, length) {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

/**
 * Appends make values differ at their ends.
 * @param {unknown} value
 * @param {number} length
 */
function quoteTail(value, length) {
  const text = String(value);
  return JSON.stringify(text.length > length ? `…${text.slice(1 - length)}` : text);
}

/** @param {RolePeriod} period */
export function roleWords({ role, term }) {
  if (role === "played") return "played by the test";
  return term === null ? role : `${role}, term ${term}`;
}

/** @param {Flight} flight */
export function routeWords({ data, sender, receiver, isReply }) {
  return `${sender} → ${receiver} ${data.method}${isReply ? " reply" : ""}`;
}

/** @param {Flight} flight */
export function deliveryWords({ stage, reason, seconds, isLate, data }) {
  const copy = data.duplicate ? "a duplicate, " : "";
  if (stage === "dropped") return copy + (DROP_WORDS[reason ?? ""] ?? "lost");
  if (stage !== "delivered")
    return copy + (stage === "held" ? "held by the test" : "never arrived");
  return `${copy}arrived ${isLate ? "late, " : ""}after ${(seconds * 1000).toFixed(1)} ms`;
}

/**
 * The few words that fit beside an arrow.
 * @param {Flight} flight
 */
export function flightCaption({ data, receiver, isReply, partner }) {
  const { fields, method } = data;
  if (data.value) return shorten(data.value, 48);
  if (!fields) return `${method}${isReply ? " reply" : ""}, ${data.bytes} B`;
  const term = `term ${fields.term}`;
  if (method === "PreVote" && isReply)
    return `would ${fields.vote_granted ? "vote for" : "refuse"} ${receiver}`;
  if ("vote_granted" in fields)
    return `${fields.vote_granted ? "votes for" : "refuses"} ${receiver}, ${term}`;
  const asked = partner?.data.fields;
  if (fields.success && asked?.entries) return `accepts to index ${lastIndexSent(asked)}, ${term}`;
  if ("success" in fields) return `${fields.success ? "accepted" : "rejected"}, ${term}`;
  if (isReply) return `reply, ${term}`;
  const logEnd = `log ends ${fields.last_log_index}@${fields.last_log_term}`;
  if (method === "RequestVote") return `candidate in ${term}, ${logEnd}`;
  if (method === "PreVote") return `pre-vote for ${term}, ${logEnd}`;
  if (method === "TimeoutNow") return `hands over, ${term}`;
  const membership = fields.membership ?? fields.memberships?.at(-1);
  const voters = membership ? `, ${membershipWords(membership)}` : "";
  if (carriesSnapshot(method)) return `snapshot to ${fields.last_included_index}, ${term}${voters}`;
  if (!fields.entries) return method;
  const [first, last] = [fields.prev_log_index + 1, lastIndexSent(fields)];
  const load =
    last < first ? "heartbeat" : last > first ? `entries ${first}–${last}` : `entry ${last}`;
  return `${load}, ${term}, commit ${fields.leader_commit}${voters}`;
}

/** @param {{prev_log_index: number, entries: {count: number}[]}} fields */
export function lastIndexSent(fields) {
  return fields.entries.reduce((index, { count }) => index + count, fields.prev_log_index);
}

/** @param {Operation} operation @param {number} length Of the longest value to show in full. */
export function operationWords({ data, result, hasReturned }, length) {
  const call = `${data.action} ${quoteTail(data.key, length)}`;
  if (data.action !== "get") return `${call} ${quoteTail(data.value, length)}`;
  return `${call} → ${hasReturned ? quoteTail(result ?? "", length) : "no answer"}`;
}

/** @param {Model} model @param {number} position */
export function eventWords(model, position) {
  const { kind, data, text } = model.events[position];
  if (kind === "log") return data.line;
  if (text) return kind === "note" ? text.replace(/^-- /, "") : text;
  const flight = model.flightAt[position];
  if (flight) return `${routeWords(flight)} ${data.stage}${data.reason ? ` (${data.reason})` : ""}`;
  return kind === "message" ? `message ${data.id} ${data.stage}` : kind;
}
