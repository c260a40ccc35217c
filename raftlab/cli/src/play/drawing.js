// The logs and the lanes, which the timeline's own code draws.

import { byId } from "../timeline/dom.js";
import { showConfiguration, showFigure } from "../timeline/figure.js";
import { buildModel } from "../timeline/model.js";
import { drawScene } from "../timeline/scene.js";
import { filterFlights, fitBand, fitRun } from "../timeline/view.js";
/** @import { Model, View } from "../timeline/types.js" */
/** @import { Shown } from "./server.js" */

/** In pixels: what the lanes need, and what the rest of the page does beside them. */
const LANES = { margins: 78, each: 38 };
const THE_REST = { margins: 385, each: 22 };

const NO_FAILURE = {
  rule: "",
  rule_text: "",
  message: "",
  node: null,
  evidence: [],
  lead_up: false,
};

/** @param {Shown} shown @returns {Model} */
export function modelOf({ trace, story }) {
  // The timeline looks for a story in the failure, but here a run that passes has one too.
  const failure = { ...(trace.run.failure ?? NO_FAILURE), story: story ?? undefined };
  return { ...buildModel({ ...trace, run: { ...trace.run, failure } }), trace };
}

/** Whether the window has room for the lanes as well. @param {Model} model */
export function lanesFit({ rolePeriods, clients }) {
  const rest = THE_REST.margins + THE_REST.each * rolePeriods.length;
  return rest + lanesHeight(rolePeriods.length + clients.size) <= innerHeight;
}

/** @param {number} lanes */
function lanesHeight(lanes) {
  return LANES.margins + LANES.each * lanes;
}

/** Draws the run as it is after `at` steps. @param {Shown} shown @param {number} at @param {Model} model */
export function showDrawing({ here }, at, model) {
  const isTicked = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (byId(id)).checked;
  const next = here?.position?.event ?? Infinity;
  const cursor = model.events.findLastIndex(({ number }) => (number ?? Infinity) < next);
  const hasNodes = model.rolePeriods.length > 0;
  byId("figure").hidden = !hasNodes || !isTicked("shows-logs");
  byId("stage").hidden = !hasNodes || !isTicked("shows-timeline");
  byId("configuration").hidden = true;
  if (!hasNodes) return;

  // The reader's choice of a group outlasts a step.
  const chosen = document.querySelector('#log-groups [aria-pressed="true"]')?.textContent;
  const group = model.groups.find(({ name }) => name === chosen) ?? model.groups[0];
  showFigure(model, cursor, group);
  showConfiguration(model, cursor);
  if (!byId("stage").hidden) drawLanes(model, cursor, here?.position ? at - 1 : model.bands.length);
}

/** @param {Model} model @param {number} cursor @param {number} step */
function drawLanes(model, cursor, step) {
  /** @type {View} */
  const view = {
    from: 0,
    to: 1,
    cursor,
    step: Math.max(step, 0),
    showsHeartbeats: model.groups.length === 0,
    hiddenNodes: new Set(),
    hiddenMethods: new Set(),
    flights: [],
    reach: [],
  };
  filterFlights(model, view);
  const band = model.bands[view.step] ?? model.bands.at(-1);
  if (band) fitBand(model, view, band);
  else fitRun(model, view);
  byId("stage").style.height = `${lanesHeight(model.rolePeriods.length + model.clients.size)}px`;
  drawScene(/** @type {HTMLCanvasElement} */ (byId("timeline")), model, view);
}
