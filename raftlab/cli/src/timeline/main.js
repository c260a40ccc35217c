import { wireFilters, wireKeys, wirePointer, wireTheme } from "./controls.js";
import { showDetails } from "./details.js";
import { byId } from "./dom.js";
import { showFigure } from "./figure.js";
import { EventList } from "./list.js";
import { buildModel, FIRST_CLIENT } from "./model.js";
import { drawOverview, drawScene, positionNear } from "./scene.js";
import { markCurrentExhibit, showVerdict } from "./verdict.js";
import { filterFlights, fitFailure, fitRun, revealTime, setWindow, zoomAbout } from "./view.js";
/** @import { Scene, View } from "./types.js" */

function openTimeline() {
  const model = buildModel(JSON.parse(byId("trace").textContent ?? ""));
  /** @type {View} */
  const view = {
    from: 0,
    to: 1,
    cursor: -1,
    showsHeartbeats: false,
    hiddenNodes: new Set(),
    hiddenMethods: new Set(),
    flights: [],
    reach: [],
  };
  // Among a dozen busy clients, the few operations that matter would be lost.
  if (model.trace.unordered?.length) view.hiddenNodes.add(FIRST_CLIENT);
  const list = new EventList(model, view, select);
  /** @type {Scene | undefined} */
  let scene;
  let isDrawDue = false;

  function draw() {
    isDrawDue = false;
    scene = drawScene(/** @type {HTMLCanvasElement} */ (byId("timeline")), model, view);
    drawOverview(/** @type {HTMLCanvasElement} */ (byId("overview")), scene);
    document.body.dataset.ready = "true";
  }

  function redraw() {
    if (!isDrawDue) requestAnimationFrame(draw);
    isDrawDue = true;
  }

  /** @param {number} position */
  function select(position) {
    view.cursor = position;
    if (model.events[position]) revealTime(model, view, model.events[position].time);
    showDetails(model, position, select);
    showFigure(model, position);
    markCurrentExhibit(model, position);
    list.followCursor();
    redraw();
  }

  /** @param {number} factor */
  function zoom(factor) {
    const time = model.events[view.cursor]?.time;
    zoomAbout(
      model,
      view,
      factor,
      time >= view.from && time <= view.to ? time : (view.from + view.to) / 2,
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
    const positions = model.exhibits.flatMap(({ position }) => position ?? []);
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
    fitFailure(model, view);
    select(view.cursor);
  }

  function showWholeRun() {
    fitRun(model, view);
    redraw();
  }

  showVerdict(model, select);
  wireTheme(redraw);
  wireFilters(model, view, applyFilters);
  wirePointer(model, view, { redraw, select, pick: (x, y) => scene && positionNear(scene, x, y) });
  wireKeys({
    ArrowLeft: (event) => stepOrPan(-1, event),
    ArrowRight: (event) => stepOrPan(1, event),
    ArrowUp: () => list.step(-1),
    ArrowDown: () => list.step(1),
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
  applyFilters();
  goToFailure();
}

openTimeline();
