import { button, byId, element } from "./dom.js";
import { membershipWords } from "./membership.js";
import {
  addressName,
  lastIndexSent,
  entryWords,
  eventWords,
  deliveryWords,
  operationWords,
  routeWords,
  shorten,
} from "./words.js";
/** @import { Flight, Model } from "./types.js" */

/** A stalled operation has thousands of retries. */
const MOST_STAGES = 40;
const MOST_ENTRIES_NAMED = 10;

/** @param {Model} model @param {number} cursor @param {(position: number) => void} select */
export function showDetails(model, cursor, select) {
  const event = model.events[cursor];
  const panel = byId("details");
  if (!event) return panel.replaceChildren("This run has no events.");
  const place =
    typeof event.node === "number" ? ` on ${addressName(event.node, model.groups)}` : "";
  panel.replaceChildren(
    element(
      "h2",
      "",
      `${event.data?.stage ?? event.kind} `,
      element("small", "", `at ${event.time.toFixed(6)} s${place}`),
    ),
  );
  showFacts(model, cursor, panel, select);
  const { source } = model.events[model.flightAt[cursor]?.position ?? cursor];
  if (source) panel.append(element("p", "", "From ", element("code", "", source)));
  panel.append(...stagesOfOperation(model, event.operation, select));
}

/**
 * A link to each request, log entry and apply of an operation.
 * @param {Model} model
 * @param {number | undefined} operation
 * @param {(position: number) => void} select
 */
function stagesOfOperation(model, operation, select) {
  if (operation === undefined) return [];
  const links = model.events.flatMap(({ operation: its, kind, data }, position) =>
    its === operation && (kind !== "message" || data.stage === "sent") ? [position] : [],
  );
  const item = (/** @type {number} */ position) =>
    element(
      "li",
      "",
      button("", () => select(position), shorten(eventWords(model, position), 90)),
    );
  return [
    element("h2", "", "The events of this operation"),
    element("ol", "stages", ...links.slice(-MOST_STAGES).map(item)),
  ];
}

/**
 * @param {Model} model
 * @param {number} cursor
 * @param {HTMLElement} panel
 * @param {(position: number) => void} select
 */
function showFacts(model, cursor, panel, select) {
  const event = model.events[cursor];
  const flight = model.flightAt[cursor];
  if (flight) {
    const pair = [flightCard(model, flight, select), partnerCard(model, flight, select)];
    return panel.append(element("div", "pair", ...(flight.isReply ? pair.reverse() : pair)));
  }
  const operation = model.operationAt.get(cursor);
  if (!operation) {
    const fields = event.kind === "log" ? { level: event.data.level } : event.data;
    return panel.append(element("p", "", eventWords(model, cursor)), fieldList(fields));
  }
  const { position, returnTime, isUnordered, data } = operation;
  panel.append(
    element("p", "", operationWords(operation, Infinity)),
    fieldList({
      client: data.client,
      called: `${model.events[position].time.toFixed(6)} s`,
      returned: returnTime === undefined ? "never" : `${returnTime.toFixed(6)} s`,
    }),
    isUnordered
      ? element("p", "", "No order of the operations marked ✖ explains their results.")
      : "",
  );
}

/** @param {Model} model @param {Flight} flight @param {(position: number) => void} select */
function flightCard(model, flight, select) {
  // The trace names only an append's first commands. The list of entries takes their place.
  const { commands, ...fields } = flight.data.fields ?? {};
  return element(
    "div",
    "",
    button("", () => select(flight.position), routeWords(flight)),
    element("p", "", element("small", "", `${flight.data.bytes} bytes, ${deliveryWords(flight)}`)),
    flight.data.value ? element("code", "", flight.data.value) : fieldList(fields),
    commands?.length ? entryList(model, flight) : "",
  );
}

/** The entries of an AppendEntries, and how many are left out. @param {Model} model @param {Flight} flight */
function entryList(model, { position, data: { fields } }) {
  const named = model.entries.sentAt(position, MOST_ENTRIES_NAMED);
  const lines = named.map(
    ({ index, term, entry }) => `${index}@${term} ${entry ? entryWords(model, entry) : "?"}`,
  );
  const more = lastIndexSent(fields) - fields.prev_log_index - named.length;
  if (more > 0) lines.push(`… and ${more.toLocaleString("en")} more`);
  return element("ol", "entries", ...lines.map((line) => element("li", "", line)));
}

/** @param {Model} model @param {Flight} flight @param {(position: number) => void} select */
function partnerCard(model, { partner, isReply }, select) {
  if (partner) return flightCard(model, partner, select);
  return element("div", "", isReply ? "Its request is not in this trace." : "No reply was sent.");
}

/** @param {Record<string, unknown> | undefined} fields */
function fieldList(fields) {
  const rows = Object.entries(fields ?? {})
    .sort(([a], [b]) => Number(b === "term") - Number(a === "term"))
    .flatMap(([name, value]) => [
      element("dt", "", name),
      element("dd", "", fieldWords(name, value)),
    ]);
  return element("dl", "", ...rows);
}

/** @param {string} name @param {any} value */
function fieldWords(name, value) {
  if (name === "membership") return membershipWords(value);
  if (!Array.isArray(value)) return typeof value === "string" ? value : JSON.stringify(value);
  const items = value.map((item) =>
    name === "entries"
      ? `${item.count} of term ${item.term}`
      : name === "memberships"
        ? `${membershipWords(item)} at index ${item.index}`
        : typeof item === "string"
          ? item
          : JSON.stringify(item),
  );
  return items.join(", ") || "none";
}
