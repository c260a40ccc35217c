import { button, byId, element } from "./dom.js";
import { membershipWords } from "./membership.js";
import { addressName, eventWords, deliveryWords, operationWords, routeWords } from "./words.js";
/** @import { Flight, Model } from "./types.js" */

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
  const flight = model.flightAt[cursor];
  if (flight) {
    const pair = [flightCard(flight, select), partnerCard(flight, select)];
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
      ? element("b", "", "No order of the marked operations explains their results.")
      : "",
  );
}

/** @param {Flight} flight @param {(position: number) => void} select */
function flightCard(flight, select) {
  return element(
    "div",
    "",
    button("", () => select(flight.position), routeWords(flight)),
    element("p", "", element("small", "", `${flight.data.bytes} bytes, ${deliveryWords(flight)}`)),
    fieldList(flight.data.fields),
  );
}

/** @param {Flight} flight @param {(position: number) => void} select */
function partnerCard({ partner, isReply }, select) {
  if (partner) return flightCard(partner, select);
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
