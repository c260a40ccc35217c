import { groupOf } from "./groups.js";
import { carriesSnapshot, membershipWords } from "./membership.js";
import { FIRST_CLIENT } from "./model.js";
/** @import { Entry, Flight, Group, Model, Operation, RolePeriod } from "./types.js" */

/** @type {Record<string, string>} */
const DROP_WORDS = {
  loss: "lost by the network",
  cut: "lost: the link was cut",
  down: "lost: the receiver was down",
  filter: "dropped by the test",
  unwanted: "dropped: nobody waited for it",
};

/** As the terminal has them. @type {Record<string, string>} */
const FATE_WORDS = { cut: "lost on a cut link", down: "lost to a crash" };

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
export function flightCaption({ data, receiver, isReply, partner, call }) {
  const { fields, method } = data;
  if (call) return callWords(call, 24);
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
  return `${entryRangeWords(fields)}, ${term}, commit ${fields.leader_commit}${voters}`;
}

/**
 * A word or two, for an arrow that has no room for more.
 * @param {Flight} flight
 */
export function shortCaption({ data: { fields, method }, isReply, call }) {
  if (call) return call.data.action;
  if (fields && "vote_granted" in fields) return fields.vote_granted ? "yes" : "no";
  if (fields && "success" in fields) return fields.success ? "ok" : "rejected";
  if (isReply) return "reply";
  if (method === "RequestVote") return "vote?";
  if (method === "PreVote") return "pre-vote?";
  if (carriesSnapshot(method)) return "snapshot";
  if (!fields?.entries) return shorten(method, 12);
  return entryRangeWords(fields);
}

/** @param {{prev_log_index: number, entries: {count: number}[]}} fields */
function entryRangeWords(fields) {
  const [first, last] = [fields.prev_log_index + 1, lastIndexSent(fields)];
  return last < first ? "heartbeat" : last > first ? `entries ${first}–${last}` : `entry ${last}`;
}

/** @param {{prev_log_index: number, entries: {count: number}[]}} fields */
export function lastIndexSent(fields) {
  return fields.entries.reduce((index, { count }) => index + count, fields.prev_log_index);
}

/** @param {Operation} operation @param {number} length Of the longest value to show in full. */
export function operationWords(operation, length) {
  const { data, result, answer, hasReturned } = operation;
  const call = callWords(operation, length);
  if (answer && hasReturned) return `${call} → ${shorten(answer, length + 16)}`;
  if (data.action !== "get") return call;
  return `${call} → ${hasReturned ? quoteTail(result ?? "", length) : "no answer"}`;
}

/** @param {Operation} operation @param {number} length */
function callWords({ data: { action, key, value, version } }, length) {
  const texts = (action === "get" ? [key] : [key, value]).map((it) => quoteTail(it, length));
  return `${action}(${texts.concat(version ?? []).join(", ")})`;
}

/**
 * The clerk's call that an entry holds. That is shorter than the solution's own command, and can
 * be read even if the command cannot.
 * @param {Model} model
 * @param {Pick<Entry, "command" | "operation">} entry
 */
export function entryWords({ calls }, { command, operation }) {
  const call = calls.get(operation ?? -1);
  return call ? callWords(call, 48) : command;
}

/**
 * The tests write `[g2] n1 starts`. The page writes `g2.n1 starts`, as on its lanes, and
 * leaves out the dashes before a test's remark.
 * @param {string} text
 */
export function withFullNames(text) {
  const [, group, rest] = text.match(/^(?:\[(ctl|g\d+)\] )?(?:-- )?(.*)$/s) ?? [];
  if (!group) return rest;
  const named = rest.replace(/"(?:\\.|[^"\\])*"|(?<![\w.])n\d+\b/g, (word) =>
    word.startsWith('"') ? word : `${group}.${word}`,
  );
  return named === rest ? `${group}: ${rest}` : named;
}

/** @param {Model} model @param {number} position */
export function eventWords(model, position) {
  const { kind, data, text, operation } = model.events[position];
  if (kind === "log") return data.line;
  const flight = model.flightAt[position];
  if (!text && flight) return passageWords(model, flight, data);
  if (!text) return kind === "message" ? `message ${data.id} ${data.stage}` : kind;
  if (!data?.command || !model.calls.has(operation ?? -1)) return withFullNames(text);
  const call = entryWords(model, { command: data.command, operation });
  return withFullNames(text).replace(
    /(?<= (?:accepts|applies) ).*(?= (?:for|at) index )/s,
    () => call,
  );
}

/**
 * A page has the text of a message only where it is sent, to save space.
 * @param {Model} model
 * @param {Flight} flight
 * @param {{stage: string, reason?: string}} passage
 */
function passageWords({ events }, flight, { stage, reason }) {
  const { sender, receiver, data, isReply } = flight;
  const sent = events[flight.position].text?.match(/ sends \S+ (.*)$/s)?.[1];
  const what = sent ?? `${data.method}${isReply ? " reply" : ""}`;
  if (stage === "sent") return `${sender} sends ${receiver} ${what}`;
  if (stage === "delivered") return `${receiver} gets from ${sender} ${what}`;
  const fate = stage === "held" ? "held back" : (FATE_WORDS[reason ?? ""] ?? "lost");
  return `${sender} to ${receiver}, ${fate}: ${what}`;
}
