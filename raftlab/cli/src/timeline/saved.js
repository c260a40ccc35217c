// Keeps what the reader has chosen through a reload, or a visit to another page and back.

import { byId } from "./dom.js";
/** @import { Model, View } from "./types.js" */

const THEME_KEY = "raftlab theme";
const viewKey = () => `raftlab view ${location.pathname}`;

/** A browser may refuse storage to a file. The page then opens afresh. @param {string} key */
function load(key) {
  try {
    return JSON.parse(sessionStorage.getItem(key) ?? "null");
  } catch {
    return null;
  }
}

/** @param {string} key @param {unknown} value */
function save(key, value) {
  try {
    sessionStorage.setItem(key, JSON.stringify(value));
  } catch {
    // As in `load`.
  }
}

/** @returns {boolean | null} Null until the reader has chosen. */
export const loadIsDark = () => load(THEME_KEY);
/** @param {boolean} isDark */
export const saveIsDark = (isDark) => save(THEME_KEY, isDark);

/** The next test run writes another run to the same file, where old positions mean nothing. @param {Model} model */
function runIdentity({ trace: { run }, events }) {
  return JSON.stringify([run.test, run.digest, run.time, run.failure?.rule, events.length]);
}

const searchBox = () => /** @type {HTMLInputElement} */ (byId("search"));

/** @param {Model} model @param {View} view */
export function saveView(model, view) {
  const { from, to, cursor, step, showsHeartbeats } = view;
  save(viewKey(), {
    run: runIdentity(model),
    plain: { from, to, cursor, step, showsHeartbeats },
    hiddenNodes: [...view.hiddenNodes],
    hiddenMethods: [...view.hiddenMethods],
    search: searchBox().value,
    scrollTop: byId("stage").scrollTop,
  });
}

/**
 * Puts what was saved for this run into `view` and the search box.
 * @param {Model} model
 * @param {View} view
 * @returns {{scrollTop: number} | undefined} How far the lanes were scrolled, if anything was saved.
 */
export function restoreView(model, view) {
  const saved = load(viewKey());
  if (saved?.run !== runIdentity(model)) return undefined;
  Object.assign(view, saved.plain, {
    hiddenNodes: new Set(saved.hiddenNodes),
    hiddenMethods: new Set(saved.hiddenMethods),
  });
  searchBox().value = saved.search;
  return { scrollTop: saved.scrollTop };
}
