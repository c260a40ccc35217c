import { wireTheme } from "../timeline/controls.js";
import { button, byId } from "../timeline/dom.js";
import { showBoard } from "./board.js";
import { askForText, showMenu } from "./choices.js";
import { lanesFit, modelOf, showDrawing } from "./drawing.js";
import {
  changedTo,
  endOf,
  movedTo,
  planText,
  redone,
  settingLines,
  undone,
  withSteps,
} from "./edits.js";
import { showNotice, showOutcome } from "./outcome.js";
import { ask, watchSources } from "./server.js";
import { showSteps } from "./steps.js";
/** @import { Model } from "../timeline/types.js" */
/** @import { Edits, Place } from "./edits.js" */
/** @import { Shown } from "./server.js" */

/** Where the plan is kept through a reload of the page. */
const STORAGE_KEY = location.pathname;

/** @type {Edits} */
let edits = { past: [], present: endOf(""), future: [] };
/** The run of the present plan, once there has been one. @type {{shown: Shown, model: Model} | undefined} */
let latest;
/** @type {string[]} */
let startingPoints = [];
let hasChosenLanes = false;
/** @type {Promise<unknown>} */
let queue = Promise.resolve();
let waiting = 0;

/** Does `work` after all that was asked for before it. @param {() => Promise<unknown>} work */
function inTurn(work) {
  document.body.ariaBusy = `${++waiting > 0}`;
  const done = queue.then(work).finally(() => (document.body.ariaBusy = `${--waiting > 0}`));
  queue = done.catch(() => {});
  return done;
}

/** @param {Promise<unknown>} work */
function reported(work) {
  return work.catch((error) => showNotice(error.message, "failed"));
}

/** Runs the plan of `wanted`, which becomes the present one unless it is refused. @param {Edits} wanted */
async function run(wanted) {
  const { draft, at } = wanted.present;
  /** @type {Shown} */
  const shown = await ask("run", { plan: planText(draft), steps: at });
  const split = shown.draft ?? draft;
  const reached = shown.here?.story?.steps.length ?? split.steps.length;
  edits = { ...wanted, present: { draft: split, at: Math.min(at, reached) } };
  latest = { shown, model: modelOf(shown) };
  sessionStorage.setItem(STORAGE_KEY, JSON.stringify(edits.present));
  showNotice("");
  showAll();
  return shown;
}

/** Opens a part or a figure, or else what the command line named. @param {string} [name] */
async function begin(name) {
  const { plan, starting_points } = await ask("open", { name });
  startingPoints = starting_points;
  const stored = !name && sessionStorage.getItem(STORAGE_KEY);
  if (stored) return run({ ...edits, present: JSON.parse(stored) });
  const shown = await run(
    latest ? changedTo(edits, endOf(plan)) : { ...edits, present: endOf(plan) },
  );
  // After its end there is nothing left to play, so such a plan is read from its start.
  return shown.has_ended && !shown.trace.run.failure ? run(movedTo(edits, 0)) : shown;
}

/** @param {(edits: Edits) => Edits} next */
function go(next) {
  if (latest) reported(inTurn(() => run(next(edits))));
}

/** @param {(place: Place) => Place} next */
function edit(next) {
  return inTurn(() => run(changedTo(edits, next(edits.present))));
}

/** A click while a run is under way is about a page that is out of date. @param {(place: Place) => Place} next */
function editUnlessBusy(next) {
  if (waiting === 0) reported(edit(next));
}

function showAll() {
  if (!latest) return;
  const [{ shown, model }, { past, present, future }] = [latest, edits];
  const { draft, at } = present;
  const focused = /** @type {HTMLElement | null} */ (document.activeElement)?.dataset.key;
  byId("purpose").textContent = shown.draft ? settingLines(draft).statements.join(" · ") : "";
  showOutcome(shown);
  showBoard(shown, at, model, (lines) => editUnlessBusy((it) => withSteps(it, it.at, 0, lines)));
  if (!hasChosenLanes) Object.assign(byId("shows-timeline"), { checked: lanesFit(model) });
  redraw();
  showSteps(present, shown, {
    goTo: (count) => go((it) => movedTo(it, count)),
    remove: (step) => editUnlessBusy((it) => withSteps(it, step, 1, [])),
    change: (step) =>
      askForText(`Step ${step + 1}`, draft.steps[step].line, (line) =>
        edit((it) => withSteps(it, step, 1, [line])),
      ),
  });
  const hasLater = at < draft.steps.length;
  const uses = {
    undo: past.length,
    redo: future.length,
    back: at,
    forward: hasLater,
    "drop-later": hasLater,
  };
  for (const [id, isOfUse] of Object.entries(uses)) byId(id).toggleAttribute("disabled", !isOfUse);
  // The buttons are new, and someone at the keyboard should not lose their place.
  const buttons = [...document.querySelectorAll("button")];
  if (focused)
    buttons.find(({ dataset }) => dataset.key === focused)?.focus({ preventScroll: true });
}

function redraw() {
  if (latest) showDrawing(latest.shown, edits.present.at, latest.model);
}

async function openFullTimeline() {
  // A browser lets only the click itself open a tab.
  const tab = open();
  try {
    const page = await ask("timeline", { plan: planText(edits.present.draft) });
    tab?.location.replace(URL.createObjectURL(new Blob([page], { type: "text/html" })));
  } catch (error) {
    tab?.close();
    throw error;
  }
}

function wireButtons() {
  /** @type {Record<string, () => unknown>} */
  const actions = {
    undo: () => go(undone),
    redo: () => go(redone),
    back: () => go((it) => movedTo(it, it.present.at - 1)),
    forward: () => go((it) => movedTo(it, it.present.at + 1)),
    "drop-later": () => editUnlessBusy((it) => withSteps(it, it.at, Infinity, [])),
    new: () =>
      showMenu(
        byId("new"),
        startingPoints.map((name) => button("", () => reported(inTurn(() => begin(name))), name)),
      ),
    "open-timeline": () => reported(openFullTimeline()),
    "edit-plan": () =>
      askForText(
        "The whole plan, as docs/lab/plans.md describes it",
        planText(edits.present.draft),
        (text) => edit(() => endOf(text)),
      ),
    keep: () =>
      askForText("A name for this plan in regressions/, or none to have one chosen", "", (name) =>
        inTurn(async () =>
          showNotice(await ask("keep", { plan: planText(edits.present.draft), name: name.trim() })),
        ),
      ),
    "shows-logs": redraw,
    "shows-timeline": () => {
      hasChosenLanes = true;
      redraw();
    },
  };
  for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
  byId("typing").addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = /** @type {HTMLInputElement} */ (byId("typed"));
    const line = typed.value.trim();
    if (line)
      reported(edit((it) => withSteps(it, it.at, 0, [line])).then(() => (typed.value = "")));
  });
}

function wireKeyboard() {
  /** @type {Record<string, () => void>} */
  const actions = {
    arrowup: () => byId("back").click(),
    arrowdown: () => byId("forward").click(),
    home: () => go((it) => movedTo(it, 0)),
    end: () => go((it) => movedTo(it, it.present.draft.steps.length)),
    "ctrl z": () => byId("undo").click(),
    "ctrl shift z": () => byId("redo").click(),
  };
  document.addEventListener("keydown", (event) => {
    const { target, key, ctrlKey, metaKey, shiftKey, repeat } = event;
    if (target instanceof Element && target.closest("form, #menu")) return;
    const name = `${ctrlKey || metaKey ? "ctrl " : ""}${shiftKey ? "shift " : ""}${key.toLowerCase()}`;
    if (!Object.hasOwn(actions, name)) return;
    event.preventDefault();
    // A key that is held down must not get ahead of the runs.
    if (!repeat || waiting === 0) actions[name]();
  });
}

async function followEdit() {
  byId("activity").textContent = "Building your code…";
  await reported(inTurn(() => (latest ? run(edits) : begin())));
  byId("activity").textContent = "";
}

wireTheme(redraw);
wireButtons();
wireKeyboard();
addEventListener("resize", redraw);
byId("stage").addEventListener("scroll", redraw);
reported(watchSources(followEdit));
reported(inTurn(() => begin()));
