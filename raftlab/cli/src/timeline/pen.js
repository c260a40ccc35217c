import { clamp } from "./numbers.js";
/** @import { Scene } from "./types.js" */

/** The width of the lanes' names, and the height of the axis with the strips under it. */
export const GUTTER = 64;
export const HEADROOM = 58;
export const PLAIN_FONT = "11px system-ui, sans-serif";
export const BOLD_FONT = "bold 12px system-ui, sans-serif";

/**
 * Clears a canvas and sizes it for the screen's density.
 * @param {HTMLCanvasElement} canvas
 */
export function freshPen(canvas) {
  const pen = canvas.getContext("2d");
  if (!pen) throw new Error("this browser cannot draw on a canvas");
  const width = Math.round(canvas.clientWidth * devicePixelRatio);
  const height = Math.round(canvas.clientHeight * devicePixelRatio);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  else pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = PLAIN_FONT;
  pen.textBaseline = "middle";
  return pen;
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {number} x1
 * @param {number} y1
 * @param {number} x2
 * @param {number} y2
 */
export function strokeLine(pen, x1, y1, x2, y2) {
  pen.beginPath();
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
  pen.stroke();
}

/**
 * The left and width of the part of an interval that is in view.
 * @param {Scene} scene
 * @param {number} start
 * @param {number} end
 */
export function visibleExtent({ x, width }, start, end) {
  const left = clamp(x(start), GUTTER - 2, width + 2);
  return [left, clamp(x(end), GUTTER - 2, width + 2) - left];
}

/**
 * Writes as much of `text` as fits.
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {number} room
 */
export function writeWithin(pen, text, x, y, room) {
  if (room < 24) return;
  const { width } = pen.measureText(text);
  const kept = Math.floor((text.length * room) / width) - 2;
  pen.fillText(width <= room ? text : `${text.slice(0, Math.max(0, kept))}…`, x, y, room);
}
