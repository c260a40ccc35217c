import { Entries } from "./entries.js";
import { findGroupsAtFault } from "./fault.js";
import { involvesMembership } from "./membership.js";
import { findPartitions } from "./partitions.js";
import { findRolePeriods } from "./roles.js";
import { layOutStory } from "./story.js";
import { addressName } from "./words.js";
/** @import { Flight, Group, Model, Operation, Trace, TraceEvent } from "./types.js" */

export const FIRST_CLIENT = 1000;

/**
 * Indexes a trace, so that a drawing visits only what is in view.
 * @param {Trace} trace
 * @returns {Model}
 */
export function buildModel(trace) {
  const events = [...(trace.setting ?? []), ...trace.events];
  const steps = trace.run.failure?.story?.steps ?? [];
  for (const event of events) event.place = event.time;
  const bands = steps.length ? layOutStory(events, steps) : [];
  const start = trace.omitted ? (trace.events[0]?.place ?? 0) : 0;
  // A search that passes has the time of all its plans, but only the last one's events.
  const time = trace.run.searched && !trace.run.failure ? 0 : trace.run.time || 0;
  const end = bands.at(-1)?.end ?? Math.max(start + 0.001, time, events.at(-1)?.time ?? 0);
  /** @type {Group[]} */
  const groups = events.find(({ kind }) => kind === "cluster")?.data.groups ?? [];
  const { flights, flightAt } = pairFlights(events, groups);
  const { clients, operationAt, calls } = pairOperations(events, new Set(trace.unordered), end);
  const rolePeriods = findRolePeriods(events, flightAt);
  /** @type {Map<string, number[]>[]} */
  const marks = rolePeriods.map(() => new Map());
  /** @type {number[]} */
  const notes = [];
  events.forEach(({ kind, node }, position) => {
    if (kind === "note") notes.push(position);
    else if (kind !== "message" && node !== undefined && marks[node]) {
      if (!marks[node].has(kind)) marks[node].set(kind, []);
      marks[node].get(kind)?.push(position);
    }
  });
  for (const flight of flights) {
    const { data, position, isReply } = flight;
    // A clerk's queries to the controller belong to its operation too, but do not carry it.
    if (!isReply && !groups[0]?.nodes.includes(data.to))
      flight.call = calls.get(events[position].operation ?? -1);
    if (data.from >= FIRST_CLIENT && !clients.has(data.from)) clients.set(data.from, []);
  }
  const evidenceItems = findEvidence(trace, events);
  /** @type {Set<number>} */
  const involved = new Set();
  for (const { event, position } of evidenceItems) {
    const flight = flightAt[position ?? -1];
    if (flight) {
      flight.isEvidence = true;
      involved.add(flight.data.from).add(flight.data.to);
    } else if (typeof event.data?.client === "number")
      involved.add(FIRST_CLIENT + event.data.client);
    else if (typeof event.node === "number") involved.add(event.node);
  }
  const partitions = findPartitions(events, groups, end);
  return {
    trace,
    events,
    start,
    end,
    bands,
    groups,
    groupsAtFault: findGroupsAtFault(trace.run.failure, evidenceItems, events, groups),
    entries: new Entries(events, groups),
    flights,
    flightAt,
    clients,
    operationAt,
    calls,
    rolePeriods,
    marks,
    notes,
    partitions,
    evidenceItems,
    involved,
    showsMembership: involvesMembership(events),
    entryTerms: new Map(
      (groups.length ? groups : [undefined]).map((group) => [group, findEntryTerms(events, group)]),
    ),
  };
}

/**
 * The terms of a Raft's entries, ascending. A term's colour follows from its place among them.
 * @param {TraceEvent[]} events
 * @param {Group} [group]
 */
function findEntryTerms(events, group) {
  /** @type {Set<number>} */
  const terms = new Set();
  for (const { kind, data, node } of events) {
    if (group && !group.nodes.includes(node ?? -1)) continue;
    if (kind === "start" || kind === "apply") terms.add(data.term);
    else if (data?.fields?.entries) for (const { term } of data.fields.entries) terms.add(term);
  }
  return [...terms].sort((a, b) => a - b);
}

/** @param {Flight} flight */
export function isRefusal({ data }) {
  return data.fields?.success === false || data.fields?.vote_granted === false;
}

/** @param {TraceEvent[]} events @param {Group[]} groups */
function pairFlights(events, groups) {
  /** @type {Flight[]} */
  const flights = [];
  /** @type {Map<number, Flight>} */
  const known = new Map();
  const flightAt = events.map(({ kind, data, time, place }, position) => {
    if (kind === "cluster") known.clear();
    if (kind !== "message") return undefined;
    if (data.stage === "sent") {
      const flight = newFlight(data, place, position, groups, known.get(data.answers));
      known.set(data.id, flight);
      flights.push(flight);
      return flight;
    }
    const flight = known.get(data.id);
    if (!flight) return undefined;
    flight.stage = data.stage;
    flight.end = place;
    flight.seconds = time - events[flight.position].time;
    flight.reason = data.reason;
    flight.isLate ||= Boolean(data.late) || data.stage === "held";
    return flight;
  });
  return { flights, flightAt };
}

/**
 * @param {any} data
 * @param {number} place
 * @param {number} position
 * @param {Group[]} groups
 * @param {Flight} [request]
 */
function newFlight(data, place, position, groups, request) {
  /** @type {Flight} */
  const flight = {
    position,
    data,
    sender: addressName(data.from, groups),
    receiver: addressName(data.to, groups),
    start: place,
    end: place,
    seconds: 0,
    stage: "sent",
    reason: undefined,
    isLate: Boolean(data.late),
    isReply: typeof data.answers === "number",
    isHeartbeat: data.method === "AppendEntries" && data.fields?.entries?.length === 0,
    isEvidence: false,
    partner: request,
  };
  if (request) {
    request.partner ??= flight;
    // A rejected heartbeat is news.
    if (isRefusal(flight)) request.isHeartbeat = false;
    flight.isHeartbeat = request.isHeartbeat;
  }
  return flight;
}

/** @param {TraceEvent[]} events @param {Set<number>} unordered @param {number} end */
function pairOperations(events, unordered, end) {
  /** @type {Map<number, Operation[]>} */
  const clients = new Map();
  /** @type {Map<number, Operation>} */
  const operationAt = new Map();
  /** @type {Map<number, Operation>} */
  const calls = new Map();
  events.forEach(({ kind, data, time, place, number }, position) => {
    if (kind !== "call" && kind !== "return") return;
    const operations = clients.get(FIRST_CLIENT + data.client) ?? [];
    clients.set(FIRST_CLIENT + data.client, operations);
    const last = operations.at(-1);
    if (kind === "call") {
      if (last && !last.hasReturned) last.end = place;
      const isUnordered = unordered.has(number ?? -1);
      const operation = { position, data, start: place, end, hasReturned: false, isUnordered };
      operations.push(operation);
      operationAt.set(position, operation);
      if (number !== undefined) calls.set(number, operation);
    } else if (last && !last.hasReturned) {
      Object.assign(last, { end: place, hasReturned: true, returnTime: time, result: data.value });
      last.answer = data.answer;
      operationAt.set(position, last);
    }
  });
  return { clients, operationAt, calls };
}

/** @param {Trace} trace @param {TraceEvent[]} events */
function findEvidence(trace, events) {
  const evidence = trace.run.failure?.evidence ?? [];
  const wanted = new Set([...evidence.map(({ number }) => number), ...(trace.unordered ?? [])]);
  const found = events.flatMap((event, position) =>
    typeof event.number === "number" && wanted.has(event.number) ? [{ event, position }] : [],
  );
  const missing = evidence.filter(
    ({ number }) => !found.some(({ event }) => event.number === number),
  );
  return [...missing.map((event) => ({ event, position: undefined })), ...found].map(
    // In a story, numbers are the steps'.
    (item, i) => ({ ...item, label: trace.run.failure?.story ? letters(i) : `${i + 1}` }),
  );
}

/** A to Z, then AA. @param {number} rank @returns {string} */
function letters(rank) {
  return (
    (rank < 26 ? "" : letters(Math.floor(rank / 26) - 1)) + String.fromCharCode(65 + (rank % 26))
  );
}
