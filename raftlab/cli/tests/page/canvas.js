// Reads what the timeline paints, by listening to the calls on its canvas.

import { drawn } from "./support.js";

/** Has the timeline drawn again. Returns its texts, its straight lines, and the part in view. */
export async function painted(page) {
  await drawn(page);
  await page.evaluate(listen);
  await page.dispatchEvent("#stage", "scroll");
  await drawn(page);
  return page.evaluate(() => {
    const { scrollTop, clientHeight } = document.getElementById("stage");
    return { ...window.painting, top: scrollTop, bottom: scrollTop + clientHeight };
  });
}

export function wordsInView({ texts, top, bottom }) {
  return texts.filter(({ y }) => top + 5 <= y && y <= bottom - 5).map(({ text }) => text);
}

function listen() {
  if (window.painting) return;
  window.painting = {};
  const pen = document.getElementById("timeline").getContext("2d");
  const before = (name, note) => {
    const original = pen[name].bind(pen);
    pen[name] = (...values) => {
      note(...values);
      original(...values);
    };
  };
  let path = [];
  // Each drawing begins by scaling the pen.
  before("scale", () => (window.painting = { texts: [], lines: [] }));
  before("beginPath", () => (path = []));
  for (const name of ["moveTo", "lineTo"]) before(name, (x, y) => path.push({ x, y }));
  before("stroke", () => {
    const [from, to] = path;
    const { strokeStyle: colour, globalAlpha: alpha } = pen;
    if (path.length === 2) window.painting.lines.push({ from, to, colour, alpha });
  });
  before("fillText", (text, x, y) => {
    const { width } = pen.measureText(text);
    const left = x - width * ({ center: 0.5, right: 1 }[pen.textAlign] ?? 0);
    window.painting.texts.push({ text, left, right: left + width, y, colour: pen.fillStyle });
  });
}
