import { countBefore } from "./numbers.js";
import {
  BOLD_FONT,
  GUTTER,
  HEADROOM,
  PLAIN_FONT,
  strokeLine,
  visibleExtent,
  writeWithin,
} from "./pen.js";
import { boxAt } from "./room.js";
import { addressName, eventWords, operationWords, roleWords } from "./words.js";
/** @import { Isolation, Lane, Scene } from "./types.js" */

export const HALF_BAND = 9;
export const GROUP_GAP = 8;
/** A lane of this height has room for its marks. In a lower one they move closer. */
export const FULL_LANE = 38;
const MARK_PITCH = 9;

/** Each kind's glyph, colour, and distance below the middle of the lane. @type {Map<string, [string, string, number]>} */
const MARK_STYLES = new Map([
  ["start", ["▾", "ink", -13]],
  ["log", ["≡", "faint", -15]],
  ["boot", ["↻", "ink", -15]],
  ["crash", ["✖", "alarm", -15]],
  ["save", ["▪", "faint", 13]],
  ["apply", ["•", "apply", 19]],
  ["snapshot", ["◆", "install", 14]],
  ["install", ["◇", "install", 14]],
]);

/** @param {Scene} scene */
export function drawAxis({ pen, view, model, x, colours, height }) {
  const rough = ((view.to - view.from) * 90) / Math.max(1, x(view.to) - GUTTER);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  pen.fillStyle = colours.faint;
  pen.strokeStyle = colours.panel;
  for (
    let tick = Math.ceil(Math.max(view.from, model.start) / step);
    tick * step < view.to;
    tick++
  ) {
    strokeLine(pen, x(tick * step), 0, x(tick * step), height);
    pen.fillText(`${(tick * step).toFixed(digits)} s`, x(tick * step) + 3, 9);
  }
}

/** @param {Scene} scene */
export function drawPartitions(scene) {
  const { pen, model, view, colours } = scene;
  for (const { start, end, words, cutOff } of model.partitions) {
    if (end < view.from || start > view.to) continue;
    const [left, width] = visibleExtent(scene, start, end);
    pen.fillStyle = colours.install;
    pen.globalAlpha = 0.25;
    pen.fillRect(left, 20, Math.max(1, width - 1), 16);
    pen.globalAlpha = 1;
    for (const isolation of cutOff) shadeLane(scene, isolation);
    pen.fillStyle = colours.ink;
    writeWithin(pen, words, left + 4, 28, width - 8);
  }
}

/** @param {Scene} scene @param {Isolation} isolation */
function shadeLane(scene, { node, start, end }) {
  const { pen, view, lanes } = scene;
  const lane = lanes.get(node);
  if (!lane || end < view.from || start > view.to) return;
  const [left, width] = visibleExtent(scene, start, end);
  pen.globalAlpha = 0.1;
  pen.fillRect(left, lane.y - lane.height / 2, width, lane.height);
  pen.globalAlpha = 1;
  if (width > 130 && lane.height >= 58)
    writeLabel(scene, "cut off from a majority", left + 5, lane.y - 24);
}

/** Writes words that no caption should cover. @param {Scene} scene @param {string} words @param {number} left @param {number} y */
function writeLabel({ pen, labels }, words, left, y) {
  pen.fillText(words, left, y);
  labels.push(boxAt(left, y, pen.measureText(words).width, 11));
}

/** @param {Scene} scene */
export function drawNotes({ pen, model, view, x, colours, width, targets }) {
  const { notes, events } = model;
  pen.fillStyle = colours.ink;
  let free = -Infinity;
  // The last remark before the view still says what the test is doing.
  const first = Math.max(0, countBefore(notes, (at) => events[at].place < view.from) - 1);
  for (let i = first; i < notes.length; i++) {
    const left = Math.max(GUTTER - 2, x(events[notes[i]].place));
    if (left > width) break;
    const right = i + 1 < notes.length ? Math.min(width, x(events[notes[i + 1]].place)) : width;
    if (left < free && right - left < 32) continue;
    free = left + 3;
    pen.fillRect(left, 40, 1.5, 14);
    writeWithin(pen, eventWords(model, notes[i]), left + 4, 47, right - left - 8);
    targets.push({ x1: left, y1: 47, x2: right, y2: 47, position: notes[i] });
  }
}

/** @param {Scene} scene @param {number} node @param {Lane} lane */
export function drawRoles(scene, node, { y }) {
  const { pen, model, view, colours } = scene;
  const rolePeriods = model.rolePeriods[node];
  const first = Math.max(0, countBefore(rolePeriods, ({ start }) => start <= view.from) - 1);
  for (let i = first; i < rolePeriods.length && rolePeriods[i].start <= view.to; i++) {
    const { role, start, term } = rolePeriods[i];
    if (role === "absent") continue;
    // The last role runs on past the end, so that one taken at the violation can be read.
    const end = rolePeriods[i + 1]?.start ?? view.to;
    const [left, width] = visibleExtent(scene, Math.max(start, model.start), end);
    if (width <= 0) continue;
    pen.fillStyle = role === "down" ? colours.faint : (colours[role] ?? colours.panel);
    if (role === "down") pen.fillRect(left, y + HALF_BAND - 1, width, 1);
    else pen.fillRect(left, y - HALF_BAND, width > 3 ? width - 1 : width, HALF_BAND * 2);
    if (width < 14) continue;
    pen.fillStyle = role === "leader" ? "#fff" : role in colours ? colours.ink : colours.faint;
    const choices = [roleWords(rolePeriods[i])];
    if (term !== null) choices.push(`${role[0].toUpperCase()} ${term}`, `${term}`);
    const words = choices.find((words) => pen.measureText(words).width < width - 10);
    if (words) writeLabel(scene, words, left + 8, y + 1);
  }
}

/** @param {Scene} scene @param {number} node @param {Lane} lane */
export function drawMarks({ pen, model, view, x, colours, targets, labels }, node, lane) {
  const { events } = model;
  const gap = (view.to - view.from) * (MARK_PITCH / Math.max(1, x(view.to) - GUTTER));
  pen.textAlign = "center";
  for (const [kind, [glyph, colour, drop]] of MARK_STYLES) {
    const marks = model.marks[node].get(kind) ?? [];
    const firstFrom = (/** @type {number} */ place) =>
      marks[countBefore(marks, (at) => events[at].place < place)];
    const y = lane.y + drop * Math.min(1, lane.height / FULL_LANE);
    pen.fillStyle = colours[colour];
    let position = firstFrom(view.from);
    while (position !== undefined && events[position].place <= view.to) {
      const { place } = events[position];
      pen.fillText(glyph, x(place), y);
      labels.push(boxAt(x(place) - 4, y, 8, 7));
      targets.push({ x1: x(place), y1: y, x2: x(place), y2: y, position });
      position = firstFrom(place + gap);
    }
  }
  pen.textAlign = "left";
}

/** @param {Scene} scene @param {number} address @param {Lane} lane */
export function drawOperations(scene, address, { y, height }) {
  const { pen, model, view, colours, targets } = scene;
  if (y - height > scene.footer) return;
  const operations = model.clients.get(address) ?? [];
  const half = Math.min(HALF_BAND, height / 2 - 1);
  let free = -Infinity;
  for (let i = countBefore(operations, ({ end }) => end < view.from); i < operations.length; i++) {
    const operation = operations[i];
    if (operation.start > view.to) break;
    const [left, exact] = visibleExtent(scene, operation.start, operation.end);
    const width = Math.max(2, exact - 1);
    if (left + width < free && !operation.isUnordered) continue;
    free = left + width + 2;
    pen.fillStyle = operation.isUnordered ? colours.alarm : colours.line;
    pen.fillRect(left, y - half, width, half * 2);
    pen.fillStyle = operation.isUnordered ? colours.paper : colours.ink;
    if (half > 5 && width > 30) {
      const words = operationWords(operation, Math.max(8, Math.floor(width / 6) - 16));
      const warning = operation.isUnordered ? "✖ " : "";
      writeWithin(
        pen,
        warning + words + (operation.hasReturned ? "" : " (never returned)"),
        left + 3,
        y + 1,
        width - 6,
      );
    }
    if (operation.isUnordered) scene.labels.push(boxAt(left, y, width, half * 2));
    targets.push({ x1: left, y1: y, x2: left + width, y2: y, position: operation.position });
  }
}

/**
 * Rules a line below each group's lanes, and brackets their names.
 * @param {Scene} scene
 */
export function drawGroups({ pen, model, lanes, colours, width }) {
  pen.fillStyle = colours.faint;
  for (const { nodes } of model.groups) {
    const shown = nodes.flatMap((node) => lanes.get(node) ?? []);
    if (shown.length === 0) continue;
    const top = Math.round(shown[0].y - shown[0].height / 2);
    const height = Math.round(shown.length * shown[0].height);
    pen.fillRect(2, top + 4, 3, height - 8);
    pen.fillRect(0, top + height + GROUP_GAP / 2, width, 1);
  }
}

/** @param {Scene} scene */
export function drawLaneNames({ pen, model, lanes, colours, height }) {
  pen.fillStyle = colours.paper;
  pen.fillRect(0, 0, GUTTER, height);
  pen.fillStyle = colours.faint;
  pen.fillText("partition", 10, 28);
  pen.fillText(model.bands.length ? "plan" : "test", 10, HEADROOM - 11);
  for (const [address, lane] of lanes) {
    if (lane.height < 11) continue;
    const isAtFault = model.trace.run.failure?.node === address;
    pen.font = model.clients.has(address) ? PLAIN_FONT : BOLD_FONT;
    pen.fillStyle = isAtFault ? colours.alarm : colours.ink;
    const name = addressName(address, model.groups);
    pen.fillText(model.clients.has(address) ? `client ${name}` : name, 10, lane.y + 1, GUTTER - 12);
    pen.font = PLAIN_FONT;
    if (isAtFault) pen.fillText("at fault", 10, lane.y + Math.min(15, lane.height / 2 - 2));
  }
}
