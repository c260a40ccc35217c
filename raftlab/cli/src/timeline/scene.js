import { drawFlights } from "./arrows.js";
import { drawBands, fadeLaterBands } from "./bands.js";
import { drawCallouts } from "./callouts.js";
import { captionFlights } from "./captions.js";
import { groupOf } from "./groups.js";
import {
  drawAxis,
  drawGroups,
  drawLaneNames,
  drawMarks,
  drawNotes,
  drawOperations,
  drawPartitions,
  drawRoles,
  FULL_LANE,
  GROUP_GAP,
} from "./lanes.js";
import { clamp } from "./numbers.js";
import { freshPen, GUTTER, HEADROOM, strokeLine } from "./pen.js";
import { currentBand } from "./story.js";
import { addressOf, isAddressShown } from "./view.js";
/** @import { Lane, Model, Operation, Scene, View } from "./types.js" */

const COLOUR_NAMES =
  "paper panel ink faint line follower candidate leader vote append install apply alarm alarm-wash spotlight".split(
    " ",
  );
const FOOTROOM = 18;
const LEAST_NODE_LANE = 24;
/** A story of one Raft needs room between its lanes for captions. */
const LEAST_STORY_LANE = 44;
const LEAST_EVIDENCE_LANE = 24;
/** How much above and below its middle must be in view, for a lane to be read. */
const LANE_REACH = 12;
const LEAST_CLIENT_LANE = 14;
/** More clients than this are drawn as thin bars without words. */
const MOST_READABLE_CLIENTS = 24;

/** @param {HTMLCanvasElement} canvas @param {Model} model @param {View} view */
export function drawScene(canvas, model, view) {
  const { clientHeight, scrollTop } = canvas.parentElement ?? canvas;
  const { lanes, height } = layOutLanes(model, view, clientHeight);
  const footer = scrollTop + clientHeight - FOOTROOM / 2;
  canvas.style.height = `${height}px`;
  const style = getComputedStyle(canvas);
  const colours = Object.fromEntries(
    COLOUR_NAMES.map((name) => [name, style.getPropertyValue(`--${name}`)]),
  );
  const width = canvas.clientWidth;
  const scale = (width - GUTTER) / (view.to - view.from);
  const x = (/** @type {number} */ place) => GUTTER + (place - view.from) * scale;
  /** @type {Scene} */
  const scene = {
    pen: freshPen(canvas),
    model,
    view,
    width,
    height,
    footer,
    lanes,
    x,
    colours,
    targets: [],
    captions: [],
    labels: [],
    arrows: [],
  };
  const band = currentBand(model, view);
  if (band) drawBands(scene, band);
  else drawAxis(scene);
  drawPartitions(scene);
  drawNotes(scene);
  for (const [address, lane] of lanes) {
    if (model.clients.has(address)) drawOperations(scene, address, lane);
    else drawRoles(scene, address, lane);
  }
  drawEnd(scene);
  const { drawn, leftOut, plain } = drawFlights(scene);
  for (const [address, lane] of lanes)
    if (!model.clients.has(address)) drawMarks(scene, address, lane);
  if (band) fadeLaterBands(scene, band);
  drawCursor(scene);
  drawLaneNames(scene);
  drawGroups(scene);
  if (leftOut) {
    scene.pen.fillStyle = colours.paper;
    scene.pen.fillRect(0, footer - FOOTROOM / 2, width, FOOTROOM);
  }
  drawCallouts(scene);
  const uncaptioned = captionFlights(scene, plain);
  drawHint(scene, leftOut, band ? uncaptioned : 0);
  Object.assign(canvas.dataset, { from: view.from, to: view.to, arrows: drawn });
  return scene;
}

/**
 * Says what the picture leaves out.
 * @param {Scene} scene
 * @param {number} messages
 * @param {number} captions
 */
function drawHint({ pen, colours, width, footer }, messages, captions) {
  pen.fillStyle = colours.faint;
  pen.textAlign = "center";
  if (messages)
    pen.fillText(
      `Zoom in to see ${messages.toLocaleString("en")} more messages`,
      width / 2,
      footer,
    );
  else if (captions)
    pen.fillText("Click an arrow that has no caption to read it", width / 2, footer);
}

/** @param {Model} model @param {View} view @param {number} room */
function layOutLanes(model, view, room) {
  const { involved, groups } = model;
  // Evidence keeps its lanes whatever the filters say.
  const isShown = (/** @type {number} */ address) =>
    involved.has(address) || isAddressShown(model, view, address);
  const nodes = [...model.rolePeriods.keys()].filter(isShown);
  const clients = [...model.clients]
    .filter(
      ([address, operations]) =>
        involved.has(address) || (isShown(address) && isActive(operations, view)),
    )
    .map(([address]) => address)
    .sort((a, b) => Number(involved.has(b)) - Number(involved.has(a)) || a - b);
  const lastOfGroups = nodes.filter(
    (node, i) => groupOf(groups, node) !== groupOf(groups, nodes[i + 1]),
  );
  const free = room - HEADROOM - FOOTROOM - lastOfGroups.length * GROUP_GAP;
  const least = model.bands.length && !groups.length ? LEAST_STORY_LANE : LEAST_NODE_LANE;
  const share = clamp(
    (free - nodes.length * (Math.max(least, FULL_LANE) + 8)) / clients.length,
    clients.length > MOST_READABLE_CLIENTS ? 3 : LEAST_CLIENT_LANE,
    40,
  );
  const clientHeights = clients.map((address) =>
    involved.has(address) ? Math.max(share, LEAST_EVIDENCE_LANE) : share,
  );
  const rest = clientHeights.reduce((left, height) => left - height, free);
  const nodeHeight = clamp(rest / nodes.length, least, 170);
  const heights = [...nodes.map(() => nodeHeight), ...clientHeights];
  /** @type {Map<number, Lane>} */
  const lanes = new Map();
  let top = HEADROOM;
  [...nodes, ...clients].forEach((address, i) => {
    lanes.set(address, { y: Math.round(top + heights[i] / 2), height: heights[i] });
    top += heights[i] + (lastOfGroups.includes(address) ? GROUP_GAP : 0);
  });
  return { lanes, height: Math.max(room, Math.floor(top + FOOTROOM)) };
}

/**
 * Tests make new clients for each round, so only those of the moment get a lane.
 * @param {Operation[]} operations
 * @param {View} view
 */
function isActive(operations, view) {
  const last = operations.at(-1);
  return !last || (operations[0].start <= view.to && last.end >= view.from);
}

/** @param {Scene} scene */
function drawEnd({ pen, model, x, width, height, colours }) {
  const left = x(model.end);
  if (left > width) return;
  pen.fillStyle = colours.line;
  pen.globalAlpha = 0.3;
  pen.fillRect(left, 18, width - left, height);
  pen.globalAlpha = 1;
  pen.fillStyle = colours.faint;
  pen.fillText("end of the run", left + 6, 28);
}

/** @param {Scene} scene */
function drawCursor({ pen, model, view, x, height, lanes, colours }) {
  const event = model.events[view.cursor];
  if (!event) return;
  pen.strokeStyle = colours.ink;
  pen.globalAlpha = 0.5;
  strokeLine(pen, x(event.place), 16, x(event.place), height);
  pen.globalAlpha = 1;
  const lane = lanes.get(addressOf(model, view.cursor) ?? -1);
  if (!lane) return;
  pen.beginPath();
  pen.arc(x(event.place), lane.y, 6, 0, 2 * Math.PI);
  pen.stroke();
}

/**
 * Scrolls to the lane of the cursor's event, unless it is in view.
 * @param {HTMLElement} stage
 * @param {Scene} scene
 */
export function revealLane(stage, { model, view, lanes }) {
  const lane = model.events[view.cursor] && lanes.get(addressOf(model, view.cursor) ?? -1);
  if (!lane) return;
  const least = lane.y + LANE_REACH + FOOTROOM - stage.clientHeight;
  stage.scrollTop = clamp(stage.scrollTop, least, lane.y - FULL_LANE);
}

/**
 * Scrolls as little as it must to show the lanes of all the evidence, or as many as fit.
 * @param {HTMLElement} stage
 * @param {Scene} scene
 */
export function revealEvidenceLanes(stage, { model, lanes }) {
  const middles = [...model.involved].flatMap((address) => lanes.get(address)?.y ?? []);
  if (middles.length === 0) return;
  const least = Math.max(...middles) + LANE_REACH + FOOTROOM - stage.clientHeight;
  stage.scrollTop = clamp(stage.scrollTop, least, Math.min(...middles) - LANE_REACH);
}

/**
 * The whole run in a strip: who led, where the evidence is, and what is in view.
 * @param {HTMLCanvasElement} canvas
 * @param {Scene} scene
 */
export function drawOverview(canvas, { model, view, colours, width }) {
  const pen = freshPen(canvas);
  const x = (/** @type {number} */ place) =>
    GUTTER + clamp((place - model.start) / (model.end - model.start), 0, 1) * (width - GUTTER - 4);
  pen.fillStyle = colours.panel;
  pen.fillRect(GUTTER, 0, width, 22);
  pen.fillStyle = colours.faint;
  pen.fillText("whole run", 10, 12, GUTTER - 16);
  const row = 18 / model.rolePeriods.length;
  model.rolePeriods.forEach((periods, node) =>
    periods.forEach(({ role, start }, i) => {
      if (role !== "leader" && role !== "candidate") return;
      pen.fillStyle = colours[role];
      pen.fillRect(x(start), 2 + node * row, x(periods[i + 1]?.start ?? model.end) - x(start), row);
    }),
  );
  pen.fillStyle = colours.alarm;
  for (const { event } of model.evidenceItems) {
    pen.fillRect(x(event.place ?? model.start) - 1, 0, 2, 22);
  }
  pen.strokeStyle = colours.ink;
  pen.lineWidth = 1.5;
  pen.strokeRect(x(view.from) - 2, 1, x(view.to) - x(view.from) + 4, 20);
}

/**
 * The position of the nearest thing drawn, if any is near.
 * @param {Scene} scene
 * @param {number} x
 * @param {number} y
 */
export function positionNear({ targets }, x, y) {
  let nearest;
  let least = 8;
  for (const { x1, y1, x2, y2, position } of targets) {
    const [dx, dy] = [x2 - x1, y2 - y1];
    const along = clamp(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    const distance = Math.hypot(x1 + along * dx - x, y1 + along * dy - y);
    if (distance <= least) [nearest, least] = [position, distance];
  }
  return nearest;
}
