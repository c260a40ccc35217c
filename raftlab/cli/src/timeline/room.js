// Tells what a caption would cover, if it were put in some place.

/** @import { Box, Scene, Target } from "./types.js" */

/** Closer than this, two captions read as one. */
const CAPTION_GAP = 8;

/** @param {number} left @param {number} y @param {number} width @param {number} height @returns {Box} */
export function boxAt(left, y, width, height) {
  return { left, right: left + width, top: y - height / 2, bottom: y + height / 2 };
}

/**
 * How many things of each sort lie under `box`. The caption's `own` arrow does not count.
 * @param {Scene} scene
 * @param {Box} box
 * @param {number} [own] The position of that arrow's message.
 */
export function coveredBy({ captions, labels, arrows }, box, own) {
  const crossed = arrows.filter((arrow) => arrow.position !== own && crosses(arrow, box));
  const paleArrows = crossed.filter(({ isPale }) => isPale).length;
  return {
    captions: captions.filter((other) => overlaps(other, box, CAPTION_GAP)).length,
    labels: labels.filter((other) => overlaps(other, box)).length,
    arrows: crossed.length - paleArrows,
    paleArrows,
  };
}

/** @param {Box} a @param {Box} b @param {number} gap The least between them, from side to side. */
function overlaps(a, b, gap = 0) {
  return a.left < b.right + gap && b.left < a.right + gap && a.top < b.bottom && b.top < a.bottom;
}

/** @param {Target} arrow @param {Box} box */
function crosses(arrow, box) {
  const { y1, y2 } = arrow;
  const top = Math.max(box.top, Math.min(y1, y2));
  const bottom = Math.min(box.bottom, Math.max(y1, y2));
  if (top > bottom) return false;
  const [left, right] = extentBetween(arrow, top, bottom);
  // The margin is for the arrow's head.
  return left - 3 < box.right && box.left < right + 3;
}

/**
 * The least and the greatest x of an arrow's line between two heights.
 * @param {Target} arrow
 * @param {number} top
 * @param {number} bottom
 */
export function extentBetween({ x1, y1, x2, y2 }, top, bottom) {
  if (y1 === y2) return [x1, x2];
  const [a, b] = [top, bottom].map((y) => x1 + ((x2 - x1) * (y - y1)) / (y2 - y1));
  return [Math.min(a, b), Math.max(a, b)];
}
