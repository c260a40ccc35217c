// The requests that the command answers, and what it answers with.

/** @import { NodeSketch, StoryStep, Trace } from "../timeline/types.js" */

/** @typedef {{comments: string[], line: string}} DraftStep */
/** @typedef {{setting: string, steps: DraftStep[]}} Draft A plan's text, in pieces. */
/** @typedef {{menu: string | null, label: string, steps: string[]}} Choice */
/** @typedef {{name: string, faults: string[], choices: Choice[]}} Party */
/** @typedef {{from: string, to: string, text: string, choices: Choice[]}} MessageInFlight */
/** @typedef {NodeSketch & {name: string, cluster: string | null}} NamedNode */

/**
 * @typedef {object} Position
 * @property {number} event The number of the next one.
 * @property {Party[]} parties
 * @property {MessageInFlight[]} messages
 * @property {Choice[]} choices
 */

/** @typedef {{setting: string, steps: StoryStep[]}} Story */

/**
 * A plan's run, and one place in it.
 * @typedef {object} Shown
 * @property {Draft | null} draft
 * @property {{story: Story | null, nodes: NamedNode[], position: Position | null} | null} here
 * @property {Story | null} story
 * @property {boolean} has_ended
 * @property {Trace & {run: {digest: string, postponed?: string[]}}} trace The digest is empty if
 * the process died.
 * @property {string} output
 */

const POLL_MILLIS = 400;

/**
 * Throws an error whose message is for the reader.
 * @param {"open" | "run" | "timeline" | "keep" | "version"} route
 * @param {{plan?: string, steps?: number, name?: string}} [body]
 */
export async function ask(route, body) {
  const options = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(route, options).catch(() => {
    throw new Error("`play` has ended. To save your plan, copy it from “Edit as text”.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * Calls `onEdit` whenever the student's code has changed, and has then been left alone for a moment.
 * @param {() => Promise<unknown>} onEdit
 * @returns {Promise<never>} Fails when the command ends.
 */
export async function watchSources(onEdit) {
  let seen = await ask("version");
  let handled = seen;
  for (;;) {
    await new Promise((done) => setTimeout(done, POLL_MILLIS));
    const version = await ask("version");
    if (version === seen && version !== handled) {
      handled = version;
      await onEdit();
    }
    seen = version;
  }
}
