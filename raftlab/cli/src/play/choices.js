// The ways in which the reader picks or types something: buttons, menus and a dialog.

import { button, byId, element } from "../timeline/dom.js";
import { clamp } from "../timeline/numbers.js";
/** @import { Choice } from "./server.js" */

const MENU_MARGIN = 4;

/**
 * A button for each choice that has no menu, and then one for each menu.
 * @param {Choice[]} choices
 * @param {(steps: string[]) => void} take
 */
export function choiceButtons(choices, take) {
  /** @param {Choice} choice */
  const buttonFor = ({ label, steps }) => {
    const made = button("", () => take(steps), label);
    made.title = made.dataset.key = steps.join("\n");
    return made;
  };
  const menus = [...new Set(choices.flatMap(({ menu }) => menu ?? []))].map((name) => {
    const items = choices.filter(({ menu }) => menu === name);
    const opener = button("", () => showMenu(opener, items.map(buttonFor)), `${name} ▾`);
    opener.ariaHasPopup = "true";
    return opener;
  });
  return [...choices.filter(({ menu }) => menu === null).map(buttonFor), ...menus];
}

/** @param {HTMLElement} opener @param {HTMLElement[]} items */
export function showMenu(opener, items) {
  const menu = byId("menu");
  menu.replaceChildren(element("div", "", ...items));
  menu.onclick = () => menu.hidePopover();
  menu.showPopover();
  const { left, bottom } = opener.getBoundingClientRect();
  menu.style.left = `${clamp(left, 0, innerWidth - menu.offsetWidth - MENU_MARGIN)}px`;
  menu.style.top = `${clamp(bottom, 0, innerHeight - menu.offsetHeight - MENU_MARGIN)}px`;
  items[0]?.focus();
}

/**
 * Asks for some text. The dialog stays open, with the reason, for as long as `accept` fails.
 * @param {string} prompt
 * @param {string} text What is there at first. If it is one line, Enter accepts.
 * @param {(text: string) => Promise<unknown>} accept
 */
export function askForText(prompt, text, accept) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("question"));
  const answer = /** @type {HTMLTextAreaElement} */ (byId("answer"));
  const isOneLine = !text.includes("\n");
  byId("prompt").textContent = prompt;
  byId("objection").textContent = "";
  Object.assign(answer, { value: text, rows: isOneLine ? 1 : 20 });
  answer.onkeydown = (event) => {
    if (event.key !== "Enter" || !isOneLine) return;
    event.preventDefault();
    byId("accept").click();
  };
  byId("cancel").onclick = () => dialog.close();
  dialog.onsubmit = (event) => {
    event.preventDefault();
    accept(answer.value).then(
      () => dialog.close(),
      (error) => (byId("objection").textContent = error.message),
    );
  };
  dialog.showModal();
}
