// A plan's story. One clock runs at a time in a plan, so a step's messages are microseconds apart
// and a timeout is a long gap. Its events are therefore placed by their order.

import { clamp, countBefore } from "./numbers.js";
/** @import { Band, Flight, Model, StoryStep, TraceEvent, View } from "./types.js" */

/** Along a story's axis, the unit is the width of a message that arrives at once. */
const MARK_WIDTH = 0.35;
const BAND_MARGIN = 0.5;
const NARROWEST_BAND = 2.5;

/**
 * Gives each event its place, and each step a band that holds its events.
 * @param {TraceEvent[]} events
 * @param {StoryStep[]} steps
 * @returns {Band[]}
 */
export function layOutStory(events, steps) {
  let [position, place] = [0, 0];
  /** @param {number} limit An event's number. Log lines have none. */
  const placeBefore = (limit) => {
    for (; position < events.length && (events[position].number ?? -1) < limit; position++)
      events[position].place = place += widthBefore(events[position]);
    place += BAND_MARGIN;
  };
  placeBefore(steps[0].event);
  return steps.map((step, i) => {
    const [first, start] = [position, place];
    placeBefore(steps[i + 1]?.event ?? Infinity);
    place = Math.max(place, start + NARROWEST_BAND);
    return { ...step, first, last: position - 1, start, end: place };
  });
}

/** @param {TraceEvent} event */
function widthBefore({ kind, data }) {
  if (kind === "note" || kind === "cluster") return 0;
  if (kind === "log" || kind === "boot") return MARK_WIDTH / 3;
  return kind === "message" && data.stage === "delivered" ? 1 : MARK_WIDTH;
}

/**
 * The step that an event belongs to. What precedes the first step goes with it.
 * @param {Model} model
 * @param {number} position
 */
export function stepAt({ bands }, position) {
  return clamp(
    countBefore(bands, ({ last }) => last < position),
    0,
    bands.length - 1,
  );
}

/**
 * The band of the current step. The rule was broken in the last.
 * @param {Model} model
 * @param {View} view
 * @returns {Band | undefined}
 */
export function currentBand({ bands }, { step }) {
  return bands[Math.min(step, bands.length - 1)];
}

/**
 * Whether the reader has gone past the last step. Without a story, there is nowhere else to be.
 * @param {Model} model
 * @param {View} view
 */
export function isAtVerdict({ bands }, { step }) {
  return step === bands.length;
}

/**
 * A story keeps its evidence for the end, unless the reader has picked a piece of it.
 * @param {Model} model
 * @param {View} view
 * @param {number} position
 */
export function isEvidenceDue(model, view, position) {
  return isAtVerdict(model, view) || position === view.cursor;
}

/**
 * Whether a message was sent in a band, or arrived or was lost there.
 * @param {Flight} flight
 * @param {Band} band
 */
export function movesIn(flight, { start, end }) {
  return [flight.start, flight.end].some((place) => start <= place && place < end);
}
