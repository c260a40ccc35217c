// Writes beside each arrow what its message carries, where that covers nothing else.

import { arrowOf, flightColour } from "./arrows.js";
import { HALF_BAND } from "./lanes.js";
import { clamp } from "./numbers.js";
import { GUTTER, strokeLine } from "./pen.js";
import { boxAt, coveredBy, extentBetween } from "./room.js";
import { currentBand } from "./story.js";
import { flightCaption, shortCaption } from "./words.js";
/** @import { Box, Flight, Scene, Target } from "./types.js" */

const MOST_CAPTIONED_ARROWS = 40;
const LINE_HEIGHT = 12;
/** The length of the line that joins a caption to its arrow. */
const TIE = 5;
/** The places tried are this far apart, or further on a long arrow, so that panning stays smooth. */
const SEARCH_PITCH = 3;
const MOST_POINTS = 50;
/** How far from its end an arrow has its caption, if there is room there. */
const BEST_SETBACK = 22;

/** @typedef {{x: number, y: number}} Point */
/** @typedef {{flight: Flight, arrow: Target, lines: string[], box: Box, point: Point}} Caption It is tied to its arrow at `point`. */

/**
 * Captions the arrows, if there are few. Earlier ones have the first choice of room.
 * @param {Scene} scene
 * @param {Flight[]} flights
 * @returns {number} How many arrows in view are left without a caption.
 */
export function captionFlights(scene, flights) {
  const wanted = flights.flatMap((flight) => {
    const arrow = arrowOf(scene, flight);
    return arrow && arrow.x2 > GUTTER && arrow.x1 < scene.width ? [{ flight, arrow }] : [];
  });
  if (wanted.length > MOST_CAPTIONED_ARROWS) return wanted.length;
  // All get a short caption first, so that one long caption does not take the room of two others.
  const captions = wanted.flatMap(
    ({ flight, arrow }) => placeCaption(scene, flight, arrow, [[shortCaption(flight)]]) ?? [],
  );
  for (const { flight, arrow, lines, box } of captions) {
    scene.captions.splice(scene.captions.indexOf(box), 1);
    const words = flightCaption(flight);
    const caption = placeCaption(scene, flight, arrow, [
      [words],
      inTwoLines(words),
      inShortLines(words),
      lines,
    ]);
    if (caption) drawCaption(scene, caption);
  }
  return wanted.length - captions.length;
}

/** @param {string} words */
function inTwoLines(words) {
  const comma = words.indexOf(", ");
  return comma < 0 ? [words] : [words.slice(0, comma + 1), words.slice(comma + 2)];
}

/** For the narrow room between two arrows. @param {string} words */
function inShortLines(words) {
  return words.match(/\S.{0,12}(?= |$)|\S+/g) ?? [words];
}

/**
 * Takes room for the first of `wordings` that fits. The pale arrows of a story's other steps may
 * be covered, but only if nothing else will do.
 * @param {Scene} scene
 * @param {Flight} flight
 * @param {Target} arrow
 * @param {string[][]} wordings
 * @returns {Caption | undefined}
 */
function placeCaption(scene, flight, arrow, wordings) {
  const choices = wordings.flatMap((lines) =>
    placesBeside(scene, flight, arrow, lines).map((place) => ({ flight, arrow, lines, ...place })),
  );
  let best;
  let fewest = Infinity;
  for (const choice of choices) {
    const { captions, labels, arrows, paleArrows } = coveredBy(scene, choice.box, arrow.position);
    if (captions + labels + arrows === 0 && paleArrows < fewest)
      [best, fewest] = [choice, paleArrows];
    if (fewest === 0) break;
  }
  if (best) scene.captions.push(best.box);
  return best;
}

/**
 * The places that touch an arrow and lie between the lanes, the best first.
 * @param {Scene} scene
 * @param {Flight} flight
 * @param {Target} arrow
 * @param {string[]} lines
 */
function placesBeside(scene, flight, arrow, lines) {
  const width = TIE + 2 + Math.max(...lines.map((line) => scene.pen.measureText(line).width));
  const height = lines.length * LINE_HEIGHT;
  const lanes = [...scene.lanes.values()];
  /** @param {Box} box */
  const isBetweenLanes = ({ left, right, top, bottom }) =>
    left >= GUTTER &&
    right <= scene.width &&
    lanes.every(({ y }) => bottom <= y - HALF_BAND || top >= y + HALF_BAND);
  return pointsAlong(scene, flight, arrow).flatMap((point) =>
    boxesAt(arrow, point, width, height)
      .filter(isBetweenLanes)
      .map((box) => ({ box, point })),
  );
}

/**
 * Points on the part of an arrow that is in view. Those near its head come first, or those near
 * its tail if it arrives in a later step.
 * @param {Scene} scene
 * @param {Flight} flight
 * @param {Target} arrow
 * @returns {Point[]}
 */
function pointsAlong({ model, view, width }, flight, { x1, y1, x2, y2 }) {
  const shareAt = (/** @type {number} */ x) => clamp((x - x1) / (x2 - x1), 0, 1);
  const [first, last] = x2 > x1 ? [shareAt(GUTTER), shareAt(width)] : [0, 1];
  const length = Math.hypot(x2 - x1, y2 - y1);
  const inView = (last - first) * length;
  const arrivesLater = flight.end >= (currentBand(model, view)?.end ?? Infinity);
  const best = arrivesLater ? BEST_SETBACK : inView - BEST_SETBACK;
  const pitch = Math.max(SEARCH_PITCH, inView / MOST_POINTS);
  return Array.from({ length: Math.floor(inView / pitch) + 1 }, (_, i) => i * pitch)
    .sort((a, b) => Math.abs(a - best) - Math.abs(b - best))
    .map((distance) => first + distance / length)
    .map((share) => ({ x: x1 + (x2 - x1) * share, y: y1 + (y2 - y1) * share }));
}

/**
 * A box on each side of an arrow, clear of its line.
 * @param {Target} arrow
 * @param {Point} point
 * @param {number} width
 * @param {number} height
 */
function boxesAt(arrow, { x, y }, width, height) {
  const { x1, y1, x2, y2 } = arrow;
  if (x2 - x1 > 2 * Math.abs(y2 - y1)) {
    // The line is nearly level, so the boxes go above and below it.
    const shift = Math.sign(y2 - y1) * (height / 2 + 1);
    return [boxAt(x, y - shift, width, height), boxAt(x - width, y + shift, width, height)];
  }
  const [left, right] = extentBetween(arrow, y - height / 2, y + height / 2);
  return [boxAt(right, y, width, height), boxAt(left - width, y, width, height)];
}

/** @param {Scene} scene @param {Caption} caption */
function drawCaption({ pen, colours, targets }, { flight, point, lines, box }) {
  const y = (box.top + box.bottom) / 2;
  const isOnRight = point.x < (box.left + box.right) / 2;
  const edge = isOnRight ? box.left + TIE : box.right - TIE;
  pen.fillStyle = pen.strokeStyle = colours[flightColour(flight)];
  strokeLine(pen, point.x, point.y, edge, y);
  pen.save();
  Object.assign(pen, { lineJoin: "round", lineWidth: 3, strokeStyle: colours.paper });
  lines.forEach((line, i) => {
    const left = isOnRight ? edge + 2 : edge - 2 - pen.measureText(line).width;
    const middle = box.top + (i + 0.5) * LINE_HEIGHT;
    pen.strokeText(line, left, middle);
    pen.fillText(line, left, middle);
  });
  pen.restore();
  targets.push({ x1: box.left, y1: y, x2: box.right, y2: y, position: flight.position });
}
