import { HALF_BAND } from "./lanes.js";
import { countBefore } from "./numbers.js";
import { strokeLine } from "./pen.js";
import { boxAt } from "./room.js";
import { currentBand, isEvidenceDue, movesIn } from "./story.js";
/** @import { Flight, Scene, Target, View } from "./types.js" */

const MOST_ARROWS = 400;
const METHOD_COLOURS = new Map([
  ["RequestVote", "vote"],
  ["PreVote", "vote"],
  ["TimeoutNow", "vote"],
  ["AppendEntries", "append"],
  ["InstallSnapshot", "install"],
  ["InstallSnapshotWithMembership", "install"],
]);

/** The name of its colour. @param {Flight} flight */
export function flightColour({ data }) {
  return METHOD_COLOURS.get(data.method) ?? "faint";
}

/**
 * Draws the messages in view.
 * @param {Scene} scene
 * @returns How many it drew, how many it left out, and those to caption.
 */
export function drawFlights(scene) {
  const { model, view, pen, colours } = scene;
  const chosen = model.flightAt[view.cursor];
  const band = currentBand(model, view);
  const evidence = model.evidenceItems.flatMap(({ position }) =>
    position !== undefined && isEvidenceDue(model, view, position)
      ? [model.flightAt[position]]
      : [],
  );
  const stressed = new Set([...evidence, chosen, chosen?.partner]);
  const { sample, leftOut } = sampleFlights(view);
  const kept = sample.filter((flight) => !stressed.has(flight));
  let drawn = 0;
  for (const flight of kept) {
    const isInStep = band && movesIn(flight, band);
    pen.globalAlpha = isInStep ? 1 : band || kept.length > 150 ? 0.35 : 0.7;
    const weight = isInStep && flight.stage === "delivered" ? 1.6 : 1;
    drawn += drawArrow(scene, flight, colours[flightColour(flight)], weight, band && !isInStep);
  }
  pen.globalAlpha = 1;
  for (const flight of stressed) {
    if (!flight || flight.end < view.from || flight.start > view.to) continue;
    drawn += drawArrow(
      scene,
      flight,
      evidence.includes(flight) ? colours.alarm : colours.ink,
      flight === chosen ? 2.8 : 2,
    );
  }
  if (!band) return { drawn, leftOut, plain: kept };
  // What arrives in the step has the first claim to room.
  const arrives = (/** @type {Flight} */ { stage, end }) => stage === "delivered" && end < band.end;
  const plain = sample
    .filter((flight) => movesIn(flight, band) && !evidence.includes(flight))
    .sort((a, b) => Number(arrives(b)) - Number(arrives(a)));
  return { drawn, leftOut, plain };
}

/**
 * The flights in view, or a share of them if they are too many. The choice goes by a hash of each
 * one's rank, so that the same arrows stay as the view pans.
 * @param {View} view
 */
function sampleFlights({ flights, reach, from, to }) {
  const firstSent = countBefore(flights, ({ start }) => start < from);
  const end = countBefore(flights, ({ start }) => start <= to);
  const halvings = Math.max(0, Math.ceil(Math.log2((end - firstSent) / MOST_ARROWS)));
  const threshold = 2 ** (32 - halvings);
  const sample = [];
  let leftOut = 0;
  for (let rank = countBefore(reach, (place) => place < from); rank < end; rank++) {
    if (rank < firstSent && flights[rank].end < from) continue;
    if (Math.imul(rank, 0x9e3779b1) >>> 0 < threshold) sample.push(flights[rank]);
    else leftOut++;
  }
  return { sample, leftOut };
}

/**
 * A message that did not arrive stops short of its lane.
 * @param {Scene} scene
 * @param {Flight} flight
 * @returns {Target | undefined}
 */
export function arrowOf({ lanes, x }, { data, start, end, stage, position }) {
  const [from, to] = [lanes.get(data.from), lanes.get(data.to)];
  if (!from || !to) return undefined;
  const direction = Math.sign(to.y - from.y);
  const y1 = from.y + direction * Math.min(HALF_BAND, from.height / 2);
  const y2 = to.y - direction * Math.min(HALF_BAND, to.height / 2);
  if (stage === "delivered") return { x1: x(start), y1, x2: x(end), y2, position };
  const shortfall = Math.min(18, Math.abs(y2 - y1) / 3);
  return {
    x1: x(start),
    y1,
    x2: Math.max(x(end), x(start) + 10),
    y2: y2 - direction * shortfall,
    position,
  };
}

/** @param {Scene} scene @param {Flight} flight @param {string} colour @param {number} weight */
function drawArrow(scene, flight, colour, weight, isPale = false) {
  const arrow = arrowOf(scene, flight);
  if (!arrow) return 0;
  const { pen, colours } = scene;
  const { x1, y1, x2, y2 } = arrow;
  // Dashing a line that runs far off the canvas takes very long.
  const [left, right] = [Math.max(x1, 0), Math.min(x2, scene.width)];
  const slope = x2 > x1 ? (y2 - y1) / (x2 - x1) : 0;
  const [top, bottom] = [y1 + (left - x1) * slope, y2 - (x2 - right) * slope];
  const angle = Math.atan2(y2 - y1, x2 - x1);
  pen.strokeStyle = colour;
  pen.lineWidth = weight;
  pen.setLineDash(flight.stage !== "delivered" ? [2, 3] : flight.isLate ? [9, 5] : []);
  for (const offset of flight.data.duplicate ? [-1 - weight / 2, 1 + weight / 2] : [0]) {
    const [dx, dy] = [offset * Math.sin(angle), -offset * Math.cos(angle)];
    strokeLine(pen, left + dx, top + dy, right + dx, bottom + dy);
  }
  pen.setLineDash([]);
  if (flight.stage === "dropped") {
    strokeLine(pen, x2 - 4, y2 - 4, x2 + 4, y2 + 4);
    strokeLine(pen, x2 - 4, y2 + 4, x2 + 4, y2 - 4);
  } else {
    pen.beginPath();
    if (flight.stage === "delivered") {
      pen.moveTo(x2, y2);
      for (const side of [-0.4, 0.4])
        pen.lineTo(x2 - 8 * Math.cos(angle + side), y2 - 8 * Math.sin(angle + side));
      pen.closePath();
    } else pen.arc(x2, y2, 3.5, 0, 2 * Math.PI);
    pen.fillStyle = flight.isReply || flight.stage !== "delivered" ? colours.paper : colour;
    pen.fill();
    pen.stroke();
  }
  pen.lineWidth = 1;
  scene.targets.push(arrow);
  scene.arrows.push({ ...arrow, isPale });
  if (!isPale && flight.stage !== "delivered") scene.labels.push(boxAt(x2 - 4, y2, 8, 8));
  return 1;
}
