import { wireFilters, wireKeys, wirePointer, wireTheme } from "./controls.js";
import { showDetails } from "./details.js";
import { byId } from "./dom.js";
import { showConfiguration, showFigure } from "./figure.js";
import { EventList } from "./list.js";
import { buildModel } from "./model.js";
import { markCurrentStep, showNarrative } from "./narrative.js";
import { restoreView, saveView } from "./saved.js";
import { drawOverview, drawScene, positionNear, revealEvidenceLanes, revealLane } from "./scene.js";
import { isAtVerdict, stepAt } from "./story.js";
import { markCurrentEvidence, showVerdict } from "./verdict.js";
import {
  filterFlights,
  fitBand,
  fitFailure,
  fitRun,
  lastShown,
  nodesToHide,
  revealPlace,
  setWindow,
  zoomAbout,
} from "./view.js";
/** @import { Scene, View } from "./types.js" */

function openTimeline() {
  const model = buildModel(JSON.parse(byId("trace").textContent ?? ""));
  const hasStory = model.bands.length > 0;
  /** @type {View} */
  const view = {
    from: 0,
    to: 1,
    cursor: -1,
    step: 0,
    // One Raft's story has few, and may turn on one.
    showsHeartbeats: hasStory && model.groups.length === 0,
    hiddenNodes: nodesToHide(model),
    hiddenMethods: new Set(),
    flights: [],
    reach: [],
  };
  const restored = restoreView(model, view);
  const list = new EventList(model, view, select);
  /** @type {Scene | undefined} */
  let scene;
  let isDrawDue = false;
  /** The lanes may not all fit, and only a drawing knows where they are. @type {((stage: HTMLElement, scene: Scene) => void)[]} */
  const scrollsDue = [];

  function draw() {
    isDrawDue = false;
    scene = drawScene(/** @type {HTMLCanvasElement} */ (byId("timeline")), model, view);
    drawOverview(/** @type {HTMLCanvasElement} */ (byId("overview")), scene);
    for (const scroll of scrollsDue.splice(0)) scroll(byId("stage"), scene);
    document.body.dataset.ready = "true";
  }

  function redraw() {
    if (!isDrawDue) requestAnimationFrame(draw);
    isDrawDue = true;
  }

  /** @param {number} position */
  function select(position) {
    const isEvidence = model.evidenceItems.some((item) => item.position === position);
    if (hasStory && !(isEvidence && isAtVerdict(model, view))) view.step = stepAt(model, position);
    view.cursor = position;
    showCursor();
  }

  function showCursor() {
    const { cursor } = view;
    if (model.events[cursor]) revealPlace(model, view, model.events[cursor].place);
    scrollsDue.push(revealLane);
    fillPanels();
  }

  function fillPanels() {
    const { cursor } = view;
    showDetails(model, cursor, select);
    showFigure(model, cursor);
    showConfiguration(model, cursor);
    markCurrentEvidence(model, cursor);
    markCurrentStep(model, view);
    list.followCursor();
    redraw();
  }

  /** @param {number} step */
  function goToStep(step) {
    if (step === model.bands.length) return goToFailure();
    const band = model.bands[step];
    if (!band) return;
    // On the step's last event, the logs show what came of it.
    Object.assign(view, { step, cursor: lastShown(model, view, band.first, band.last) });
    fitBand(model, view, band);
    list.scrollTo(band.first);
    showCursor();
  }

  /** @param {1 | -1} direction @param {KeyboardEvent} event */
  function stepDownOrUp(direction, { target }) {
    if (hasStory && target !== byId("events")) goToStep(view.step + direction);
    else list.step(direction);
  }

  /** @param {number} factor */
  function zoom(factor) {
    const place = model.events[view.cursor]?.place;
    zoomAbout(
      model,
      view,
      factor,
      place >= view.from && place <= view.to ? place : (view.from + view.to) / 2,
    );
    redraw();
  }

  /** @param {1 | -1} direction @param {KeyboardEvent} event */
  function stepOrPan(direction, event) {
    if (!event.shiftKey) return list.step(direction);
    const span = view.to - view.from;
    setWindow(model, view, view.from + (direction * span) / 4, span);
    redraw();
  }

  /** @param {1 | -1} direction */
  function stepEvidence(direction) {
    const positions = model.evidenceItems.flatMap(({ position }) => position ?? []);
    if (direction < 0) positions.reverse();
    if (positions.length)
      select(positions.find((at) => (at - view.cursor) * direction > 0) ?? positions[0]);
  }

  function applyFilters() {
    filterFlights(model, view);
    list.refilter();
    redraw();
  }

  function goToFailure() {
    view.step = model.bands.length;
    fitFailure(model, view);
    scrollsDue.push(revealEvidenceLanes);
    showCursor();
  }

  function showWholeRun() {
    fitRun(model, view);
    redraw();
  }

  showVerdict(model, select);
  showNarrative(model, view, goToStep);
  wireTheme(redraw);
  wireFilters(model, view, applyFilters);
  wirePointer(model, view, { redraw, select, pick: (x, y) => scene && positionNear(scene, x, y) });
  wireKeys({
    ArrowLeft: (event) => stepOrPan(-1, event),
    ArrowRight: (event) => stepOrPan(1, event),
    ArrowUp: (event) => stepDownOrUp(-1, event),
    ArrowDown: (event) => stepDownOrUp(1, event),
    Home: () => select(list.positions[0] ?? view.cursor),
    End: () => select(list.positions.at(-1) ?? view.cursor),
    "+": () => zoom(0.5),
    "=": () => zoom(0.5),
    "-": () => zoom(2),
    0: showWholeRun,
    f: goToFailure,
    n: () => stepEvidence(1),
    p: () => stepEvidence(-1),
    h: () => byId("heartbeats").click(),
    "/": () => byId("search").focus(),
  });
  byId("zoom-in").addEventListener("click", () => zoom(0.5));
  byId("zoom-out").addEventListener("click", () => zoom(2));
  byId("show-all").addEventListener("click", showWholeRun);
  byId("show-failure").addEventListener("click", goToFailure);
  byId("stage").addEventListener("scroll", redraw);
  new ResizeObserver(redraw).observe(byId("stage"));
  addEventListener("resize", () => {
    showFigure(model, view.cursor);
    list.render();
  });
  addEventListener("pagehide", () => saveView(model, view));
  applyFilters();
  if (restored) {
    scrollsDue.push((stage) => (stage.scrollTop = restored.scrollTop));
    fillPanels();
  } else if (hasStory) goToStep(0);
  else goToFailure();
}

openTimeline();
