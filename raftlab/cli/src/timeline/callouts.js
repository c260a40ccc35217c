import { clamp } from "./numbers.js";
import { BOLD_FONT, GUTTER, HEADROOM, PLAIN_FONT, strokeLine } from "./pen.js";
import { boxAt, coveredBy } from "./room.js";
import { isEvidenceDue } from "./story.js";
import { addressOf } from "./view.js";
import { eventWords, flightCaption, operationWords, shorten } from "./words.js";
/** @import { Box, Model, Scene } from "./types.js" */

const MOST_WORDED_CALLOUTS = 12;
const CALLOUT_DISTANCES = [20, 26, 34, 44, 54, 64, 84, 104, 124];
const CALLOUT_HEIGHT = 18;

/**
 * Numbers the evidence where it happened, and points to what is out of view.
 * @param {Scene} scene
 */
export function drawCallouts(scene) {
  const { model, view, pen, colours } = scene;
  const numbered = model.evidenceItems.flatMap(({ event: { time, place }, position, label }) =>
    position !== undefined && isEvidenceDue(model, view, position)
      ? [{ time, place, position, label }]
      : [],
  );
  const inView = numbered.filter(({ place }) => place >= view.from && place <= view.to);
  pen.font = BOLD_FONT;
  // Events that only came before the failure prove nothing, and their words would fill the picture.
  const mostWorded = model.trace.run.failure?.lead_up ? 1 : MOST_WORDED_CALLOUTS;
  inView.forEach(({ position, label }, i) => {
    const hasWords = inView.length - i <= mostWorded || position === view.cursor;
    drawCallout(scene, position, hasWords ? `${label}  ${calloutWords(model, position)}` : label);
  });
  const earlier = numbered.filter(({ place }) => place < view.from).at(-1);
  const later = numbered.find(({ place }) => place > view.to);
  const y = scene.footer;
  pen.fillStyle = colours.alarm;
  if (earlier) {
    pen.fillText(`◀ evidence ${earlier.label} is at ${earlier.time.toFixed(3)} s`, GUTTER + 4, y);
    scene.targets.push({ x1: GUTTER, y1: y, x2: GUTTER + 180, y2: y, position: earlier.position });
  }
  if (later) {
    pen.textAlign = "right";
    pen.fillText(`evidence ${later.label} is at ${later.time.toFixed(3)} s ▶`, scene.width - 4, y);
    pen.textAlign = "left";
    scene.targets.push({
      x1: scene.width - 180,
      y1: y,
      x2: scene.width,
      y2: y,
      position: later.position,
    });
  }
  pen.font = PLAIN_FONT;
}

/** @param {Model} model @param {number} position */
function calloutWords(model, position) {
  const { kind, data } = model.events[position];
  const flight = model.flightAt[position];
  if (flight) return (data.stage === "sent" ? "" : `${data.stage}: `) + flightCaption(flight);
  const operation = model.operationAt.get(position);
  if (operation) return (kind === "return" ? "done: " : "") + operationWords(operation, 24);
  return shorten(eventWords(model, position), 52);
}

/**
 * Evidence is labelled even in a crowd, so its callout goes where it hides least, and stays near.
 * @param {Scene} scene
 * @param {Box} box
 * @param {number} distance
 */
function costOfCallout(scene, box, distance) {
  const { captions, labels, arrows } = coveredBy(scene, box);
  return captions ? Infinity : 30 * Math.min(labels, 2) + 15 * Math.min(arrows, 2) + distance;
}

/** @param {Scene} scene @param {number} position @param {string} words */
function drawCallout(scene, position, words) {
  const { pen, model, colours } = scene;
  const x = scene.x(model.events[position].place);
  const y = scene.lanes.get(addressOf(model, position) ?? -1)?.y ?? HEADROOM - 11;
  const width = pen.measureText(words).width + 12;
  const lefts = [x + 8, x - 8 - width].map((left) =>
    clamp(left, GUTTER + 2, scene.width - width - 2),
  );
  // The side away from the event's own arrow comes first.
  const route = model.flightAt[position]?.data;
  const isAboveFree = !route || Math.min(route.from, route.to) === addressOf(model, position);
  const rises = CALLOUT_DISTANCES.flatMap((rise) => (isAboveFree ? [-rise, rise] : [rise, -rise]));
  // A client's lane is often empty beside the call.
  const [spot] = (model.operationAt.has(position) ? [0, ...rises] : rises)
    .flatMap((rise) => lefts.map((left) => ({ left, middle: y + rise })))
    .filter(({ middle }) => middle > HEADROOM && middle < scene.height - 10)
    .map(({ left, middle }) => {
      const box = boxAt(left - 1, middle, width + 2, CALLOUT_HEIGHT + 2);
      return { left, middle, box, cost: costOfCallout(scene, box, Math.abs(middle - y)) };
    })
    .filter(({ cost }) => cost < Infinity)
    .sort((a, b) => a.cost - b.cost);
  pen.strokeStyle = pen.fillStyle = colours.alarm;
  pen.beginPath();
  pen.arc(x, y, 4, 0, 2 * Math.PI);
  pen.fill();
  if (!spot) return;
  const { left, middle, box } = spot;
  scene.captions.push(box);
  strokeLine(pen, x, y, clamp(x, left + 4, left + width - 4), middle - Math.sign(middle - y) * 9);
  const isChosen = position === scene.view.cursor;
  pen.fillStyle = isChosen ? colours.alarm : colours["alarm-wash"];
  pen.beginPath();
  pen.roundRect(left, middle - CALLOUT_HEIGHT / 2, width, CALLOUT_HEIGHT, 5);
  pen.fill();
  pen.stroke();
  pen.fillStyle = isChosen ? colours.paper : colours.alarm;
  pen.fillText(words, left + 6, middle + 1);
  scene.targets.push({ x1: left, y1: middle, x2: left + width, y2: middle, position });
}
