// The plan's steps, each with its sentence from the story.

import { button, byId, element } from "../timeline/dom.js";
import { settingLines } from "./edits.js";
import { brokenStep } from "./outcome.js";
/** @import { Place } from "./edits.js" */
/** @import { Shown } from "./server.js" */

/**
 * @param {Place} place
 * @param {Shown} shown
 * @param {Record<"goTo" | "change" | "remove", (step: number) => void>} actions `goTo` takes a
 * count of steps, and the others a step's position from 0.
 */
export function showSteps({ draft, at }, shown, { goTo, change, remove }) {
  const { story } = shown;
  /** @param {number} number @param {(Node | string)[]} words */
  const rowOf = (number, ...words) => {
    const parts = [element("span", "badge", `${number}`), element("span", "", ...words)];
    const step = button("step", () => goTo(number), ...parts);
    step.dataset.key = `step ${number}`;
    const row = element("li", number > at ? "later" : "", step);
    row.setAttribute("aria-current", `${number === at}`);
    row.dataset.step = `${number}`;
    return row;
  };
  /** @param {string} sign @param {string} label @param {() => void} onClick */
  const tool = (sign, label, onClick) =>
    Object.assign(button("tool", onClick, sign), { title: label, ariaLabel: label });

  const rows = draft.steps.flatMap(({ comments, line }, i) => {
    const told = story?.steps[i];
    const row = rowOf(
      i + 1,
      told?.text.replace(/^everyone/, "Everyone") ?? (story ? "(Not reached.)" : ""),
      element("code", "", line),
    );
    row.classList.toggle("idle", !told?.applies);
    row.classList.toggle("broken", brokenStep(shown) === i + 1);
    row.append(
      tool("✎", "Change this step", () => change(i)),
      tool("✕", "Remove this step", () => remove(i)),
    );
    return comments.length ? [commentRow(comments), row] : [row];
  });
  const opening = settingLines(draft).comments;
  const heading = opening.length ? [commentRow(opening)] : [];
  byId("plan").replaceChildren(...heading, rowOf(0, "The nodes start."), ...rows);
  byId("plan").querySelector('[aria-current="true"]')?.scrollIntoView({ block: "nearest" });
}

/** @param {string[]} lines */
function commentRow(lines) {
  return element("li", "comment", lines.map((line) => line.replace(/^#+\s*/, "")).join(" "));
}
