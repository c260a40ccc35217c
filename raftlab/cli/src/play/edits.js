// The plan that is being played, the changes to it, and their history.

/** @import { Draft } from "./server.js" */

/** @typedef {{draft: Draft, at: number}} Place A plan, and how many of its steps have been taken. */
/** @typedef {{past: Place[], present: Place, future: Place[]}} Edits */

const UNDO_DEPTH = 500;

/** @param {Draft} draft */
export function planText({ setting, steps }) {
  const lines = steps.flatMap(({ comments, line }) => [...comments, line]);
  return [setting, "", ...lines, ""].join("\n");
}

/** @param {Draft} draft */
export function settingLines({ setting }) {
  const lines = setting.split("\n").filter((line) => line);
  const isComment = (/** @type {string} */ line) => line.startsWith("#");
  return { comments: lines.filter(isComment), statements: lines.filter((it) => !isComment(it)) };
}

/**
 * The end of a plan that is only text so far. The command splits it into steps.
 * @param {string} text
 * @returns {Place}
 */
export function endOf(text) {
  return { draft: { setting: text, steps: [] }, at: Number.MAX_SAFE_INTEGER };
}

/**
 * Puts `lines` in place of so many steps from `first` on, and goes to just after them.
 * @param {Place} place
 * @param {number} first
 * @param {number} count
 * @param {string[]} lines
 * @returns {Place}
 */
export function withSteps({ draft }, first, count, lines) {
  const added = lines.map((line) => ({ comments: [], line }));
  const steps = draft.steps.toSpliced(first, count, ...added);
  // A comment is about the steps below it, so it outlives the first of them.
  if (count > 0 && steps[first]) {
    const comments = [...draft.steps[first].comments, ...steps[first].comments];
    steps[first] = { ...steps[first], comments };
  }
  return { draft: { ...draft, steps }, at: first + lines.length };
}

/** @param {Edits} edits @param {Place} place @returns {Edits} */
export function changedTo({ past, present }, place) {
  return { past: [...past, present].slice(-UNDO_DEPTH), present: place, future: [] };
}

/** A move within the plan is nothing to undo. @param {Edits} edits @param {number} at */
export function movedTo(edits, at) {
  return { ...edits, present: { ...edits.present, at: Math.max(0, at) } };
}

/** @param {Edits} edits @returns {Edits} */
export function undone(edits) {
  const { past, present, future } = edits;
  const last = past.at(-1);
  return last ? { past: past.slice(0, -1), present: last, future: [present, ...future] } : edits;
}

/** @param {Edits} edits @returns {Edits} */
export function redone(edits) {
  const [next, ...future] = edits.future;
  return next ? { past: [...edits.past, edits.present], present: next, future } : edits;
}
