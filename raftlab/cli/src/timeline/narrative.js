// A story's sentences, and the table of the nodes after the current one.

import { button, byId, element } from "./dom.js";
import { currentBand, isAtVerdict } from "./story.js";
import { addressName } from "./words.js";
/** @import { Model, NodeSketch, View } from "./types.js" */

/** @type {NodeSketch} */
const NEW_NODE = { role: "follower", term: 0, vote: null, commit: 0, log: "" };

/** @param {Model} model @param {View} view @param {(step: number) => void} goToStep */
export function showNarrative(model, view, goToStep) {
  const { failure } = model.trace.run;
  if (!failure?.story || model.bands.length === 0) return;
  byId("story").hidden = false;
  byId("outcome").hidden = model.bands[0].nodes.length === 0;
  byId("setting").textContent = failure.story.setting;
  const lines = [
    ...model.bands.map(({ text, applies }, i) => [applies ? "" : "idle", `${i + 1}`, text]),
    ["broken", "✖", `Rule broken (${failure.rule}): ${failure.rule_text}`],
  ];
  lines.forEach(([className, label, words], step) => {
    const parts = [element("span", "badge", label), element("span", "words", words)];
    const line = button(className, () => goToStep(step), ...parts);
    byId("steps").append(element("li", "", line));
  });
  byId("previous-step").addEventListener("click", () => goToStep(view.step - 1));
  byId("next-step").addEventListener("click", () => goToStep(view.step + 1));
}

/** @param {Model} model @param {View} view */
export function markCurrentStep(model, view) {
  const band = currentBand(model, view);
  if (!band) return;
  byId("steps")
    .querySelectorAll("button")
    .forEach((line, step) => {
      line.setAttribute("aria-current", `${step === view.step}`);
      if (step === view.step && innerWidth > 800) line.scrollIntoView({ block: "nearest" });
    });
  byId("previous-step").setAttribute("aria-disabled", `${view.step === 0}`);
  byId("next-step").setAttribute("aria-disabled", `${isAtVerdict(model, view)}`);

  const step = model.bands.indexOf(band);
  const before = model.bands[step - 1]?.nodes;
  byId("nodes-title").textContent = `After step ${step + 1}`;
  byId("nodes").replaceChildren(
    ...band.nodes.flatMap((sketch, node) => [
      nodeRow(node, sketch, before?.[node] ?? NEW_NODE),
      ...ownStateRow(sketch),
    ]),
  );
}

/** @param {NodeSketch} sketch */
function ownStateRow({ own_state }) {
  if (!own_state) return [];
  const cell = element("td", "", element("small", "", `it says: ${own_state}`));
  cell.colSpan = 5;
  return [element("tr", "own-state", element("th", ""), cell)];
}

/** @param {number} node @param {NodeSketch} sketch @param {NodeSketch} before */
function nodeRow(node, sketch, before) {
  const earlier = sketchWords(before);
  const cells = sketchWords(sketch).map((words, column) =>
    element("td", "", words === earlier[column] ? words : element("mark", "", words)),
  );
  return element("tr", "", element("th", "", addressName(node, [])), ...cells);
}

/** @param {NodeSketch} sketch */
function sketchWords({ role, term, vote, commit, log }) {
  return [role, `${term}`, vote === null ? "-" : addressName(vote, []), `${commit}`, log || "-"];
}
