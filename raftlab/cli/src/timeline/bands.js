// What a story has in place of a time axis.

import { BOLD_FONT, PLAIN_FONT, strokeLine, visibleExtent } from "./pen.js";
/** @import { Band, Model, Scene } from "./types.js" */

/** @param {Scene} scene @param {Band} current */
export function drawBands(scene, current) {
  const { pen, model, x, colours, height, targets } = scene;
  model.bands.forEach((band, step) => {
    const [left, width] = visibleExtent(scene, band.start, band.end);
    if (width <= 0) return;
    if (band === current) {
      pen.fillStyle = colours.spotlight;
      pen.fillRect(left, 0, width, height);
    }
    pen.strokeStyle = colours.line;
    strokeLine(pen, x(band.start), 0, x(band.start), height);
    pen.font = band === current ? BOLD_FONT : PLAIN_FONT;
    pen.fillStyle = band === current ? colours.ink : colours.faint;
    const choices = [
      `step ${step + 1}${durationWords(model, band)}`,
      `step ${step + 1}`,
      `${step + 1}`,
    ];
    pen.fillText(
      choices.find((words) => pen.measureText(words).width < width - 8) ?? "",
      left + 6,
      9,
    );
    if (band.first <= band.last)
      targets.push({ x1: left + 8, y1: 9, x2: left + width - 8, y2: 9, position: band.last });
  });
  pen.font = PLAIN_FONT;
}

/** @param {Model} model @param {Band} band */
function durationWords({ events }, { first, last }) {
  const millis = first < last ? Math.round((events[last].time - events[first].time) * 1000) : 0;
  return millis ? `, ${millis.toLocaleString("en")} ms` : "";
}

/**
 * Fades what the story has not come to yet.
 * @param {Scene} scene
 * @param {Band} current
 */
export function fadeLaterBands(scene, current) {
  const { pen, model, view, colours, height } = scene;
  if (current === model.bands.at(-1)) return;
  const [left, width] = visibleExtent(scene, current.end, view.to);
  pen.fillStyle = colours.paper;
  pen.globalAlpha = 0.6;
  pen.fillRect(left, 18, width, height);
  pen.globalAlpha = 1;
}
