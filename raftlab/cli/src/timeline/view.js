import { FIRST_CLIENT } from "./model.js";
import { clamp } from "./numbers.js";
/** @import { Flight, Model, View } from "./types.js" */

const NARROWEST_SECONDS = 0.00002;
/** Beyond this width a round trip is too narrow to follow. */
const WIDEST_OPENING_SECONDS = 3;
/** How much of its end a run opens on, if all its evidence is in the part left out. */
const LAST_SECONDS = 0.5;
/** How much of a story's axis is in view: as a rule, and for a long step. */
const STORY_SPAN = 22;
const WIDEST_STORY_SPAN = 64;

/** @param {Model} model @param {View} view @param {number} from @param {number} span */
export function setWindow(model, view, from, span) {
  const width = clampSpan(model, span);
  view.from = clamp(from, model.start - width / 2, model.end - width / 2);
  view.to = view.from + width;
}

/** @param {Model} model @param {number} span */
function clampSpan(model, span) {
  return clamp(span, NARROWEST_SECONDS, (model.end - model.start) * 2);
}

/** @param {Model} model @param {View} view @param {number} factor @param {number} pivot */
export function zoomAbout(model, view, factor, pivot) {
  const before = view.to - view.from;
  const span = clampSpan(model, before * factor);
  setWindow(model, view, pivot - ((pivot - view.from) * span) / before, span);
}

/** @param {Model} model @param {View} view */
export function fitRun(model, view) {
  const span = model.end - model.start;
  setWindow(model, view, model.start - span * 0.02, span * 1.04);
}

/**
 * Frames a step, or the end of a long one. A very short story is all in view.
 * @param {Model} model
 * @param {View} view
 * @param {{start: number, end: number}} band
 */
export function fitBand(model, view, { start, end }) {
  const whole = model.end - model.start;
  const span = Math.min(whole, clamp(end - start, STORY_SPAN, WIDEST_STORY_SPAN));
  const centred = Math.max((start + end - span) / 2, end - span);
  const from = clamp(centred, model.start, model.end - span);
  // The margin has room for the roles that were taken last.
  setWindow(model, view, from - span * 0.01, span * 1.12);
}

/**
 * Frames the evidence, or its last part, and puts the cursor on the violation.
 * @param {Model} model
 * @param {View} view
 */
export function fitFailure(model, view) {
  // The setting of a run whose start is left out can be evidence, but is not in the picture.
  const positions = model.evidenceItems
    .flatMap(({ position }) => position ?? [])
    .filter((position) => model.events[position].place >= model.start);
  const unordered = positions.filter((position) => model.operationAt.get(position)?.isUnordered);
  const shown = unordered.length ? unordered : positions;
  view.cursor = shown.at(-1) ?? lastShown(model, view, 0, model.events.length - 1);
  const lastBand = model.bands.at(-1);
  if (lastBand) {
    const start = Math.min(lastBand.start, (model.events[shown[0]]?.place ?? Infinity) - 1);
    return fitBand(model, view, { start, end: lastBand.end });
  }
  if (shown.length === 0 && model.evidenceItems.length)
    return setWindow(model, view, model.end - LAST_SECONDS, LAST_SECONDS * 1.15);
  if (shown.length === 0) return fitRun(model, view);
  const extents = shown.map((position) => {
    const { place } = model.events[position];
    const operation = model.operationAt.get(position);
    if (operation) return [operation.start, operation.hasReturned ? operation.end : place];
    const flight = model.flightAt[position];
    return [(flight?.isReply ? flight.partner : flight)?.start ?? place, place];
  });
  const last = Math.max(...extents.flat());
  const near = extents
    .flat()
    .filter((place) => unordered.length || last - place <= WIDEST_OPENING_SECONDS);
  const span = Math.max(last - Math.min(...near), 0.02);
  setWindow(model, view, last - span * 1.2, span * 1.45);
}

/**
 * The last event from `first` to `last` that is not in a hidden group, or else `last`.
 * @param {Model} model
 * @param {View} view
 * @param {number} first
 * @param {number} last
 */
export function lastShown(model, view, first, last) {
  for (let at = last; at >= first && model.groups.length; at--) {
    const route = model.flightAt[at]?.data;
    const ends = route ? [route.from, route.to] : [addressOf(model, at) ?? -1];
    if (ends.every((address) => isAddressShown(model, view, address))) return at;
  }
  return last;
}

/** @param {Model} model @param {View} view @param {number} place */
export function revealPlace(model, view, place) {
  const span = view.to - view.from;
  if (place < view.from || place > view.to) setWindow(model, view, place - span / 2, span);
}

/**
 * What is hidden when the page opens, so that the failure is not lost among the rest.
 * @param {Model} model
 */
export function nodesToHide({ trace, bands, groups, groupsAtFault }) {
  const nodes = groups.flatMap((group) => (groupsAtFault.includes(group) ? [] : group.nodes));
  return new Set(trace.unordered?.length && !bands.length ? [...nodes, FIRST_CLIENT] : nodes);
}

/** @param {Model} model @param {View} view @param {number} address */
export function isAddressShown(model, view, address) {
  if (view.hiddenNodes.size === 0) return true;
  if (address >= FIRST_CLIENT && model.involved.has(address)) return true;
  return !view.hiddenNodes.has(Math.min(address, FIRST_CLIENT));
}

/** @param {Model} model @param {View} view @param {Flight} flight */
export function isFlightShown(model, view, { data, isHeartbeat, isEvidence }) {
  if (isEvidence) return true;
  if (isHeartbeat && !view.showsHeartbeats) return false;
  return (
    !view.hiddenMethods.has(data.method) &&
    isAddressShown(model, view, data.from) &&
    isAddressShown(model, view, data.to)
  );
}

/** @param {Model} model @param {View} view */
export function filterFlights(model, view) {
  let latest = 0;
  view.flights = model.flights.filter((flight) => isFlightShown(model, view, flight));
  view.reach = view.flights.map(({ end }) => (latest = Math.max(latest, end)));
}

/** @param {Model} model @param {number} position @returns {number | undefined} */
export function addressOf(model, position) {
  const { kind, data, node } = model.events[position];
  if (kind === "call" || kind === "return") return FIRST_CLIENT + data.client;
  const flight = model.flightAt[position];
  if (flight) return data.stage === "delivered" ? flight.data.to : flight.data.from;
  return node;
}
