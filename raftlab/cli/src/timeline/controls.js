import { byId, element } from "./dom.js";
import { FIRST_CLIENT } from "./model.js";
import { countBefore } from "./numbers.js";
import { GUTTER } from "./pen.js";
import { loadIsDark, saveIsDark } from "./saved.js";
import { setWindow, zoomAbout } from "./view.js";
import { addressName, eventWords } from "./words.js";
/** @import { Model, View } from "./types.js" */

const LEAST_DRAG = 4;

/** @param {Model} model @param {View} view @param {() => void} onChange */
export function wireFilters(model, view, onChange) {
  /**
   * @template T
   * @param {string} words
   * @param {string} key
   * @param {Set<T>} hidden
   * @param {T[]} values
   */
  function checkbox(words, key, hidden, values) {
    const box = Object.assign(element("input", ""), {
      type: "checkbox",
      // The browser would put back an old tick, and not tell the page.
      autocomplete: "off",
      checked: !hidden.has(values[0]),
    });
    box.dataset[key] = `${values}`;
    box.addEventListener("change", () => {
      for (const value of values) {
        if (box.checked) hidden.delete(value);
        else hidden.add(value);
      }
      onChange();
    });
    return element("label", "", box, words);
  }
  const choices = model.groups.length
    ? model.groups
    : [...model.rolePeriods.keys()].map((node) => ({ name: addressName(node, []), nodes: [node] }));
  const nodes = choices.map(({ name, nodes }) =>
    checkbox(name, "filterNode", view.hiddenNodes, nodes),
  );
  const clients = [...model.clients.keys()];
  const others = clients.filter((address) => !model.involved.has(address));
  if (others.length)
    nodes.push(
      checkbox(
        others.length < clients.length ? "other clients" : "clients",
        "filterNode",
        view.hiddenNodes,
        [FIRST_CLIENT],
      ),
    );
  byId("node-filters").append(...nodes);
  const methods = [...new Set(model.flights.map(({ data }) => data.method))].sort();
  byId("method-filters").append(
    ...methods.map((method) => checkbox(method, "filterMethod", view.hiddenMethods, [method])),
  );
  const heartbeats = /** @type {HTMLInputElement} */ (byId("heartbeats"));
  heartbeats.checked = view.showsHeartbeats;
  heartbeats.addEventListener("change", () => {
    view.showsHeartbeats = heartbeats.checked;
    onChange();
  });
}

/** @param {() => void} redraw */
export function wireTheme(redraw) {
  const { dataset } = document.documentElement;
  const preference = matchMedia("(prefers-color-scheme: dark)");
  const setDark = (/** @type {boolean} */ isDark) => {
    dataset.theme = isDark ? "dark" : "light";
    redraw();
  };
  const follow = () => setDark(loadIsDark() ?? preference.matches);
  follow();
  preference.addEventListener("change", follow);
  byId("theme").addEventListener("click", () => {
    setDark(dataset.theme !== "dark");
    saveIsDark(dataset.theme === "dark");
  });
}

/**
 * @param {Model} model
 * @param {View} view
 * @param {{redraw: () => void, select: (position: number) => void, pick: (x: number, y: number) => number | undefined}} actions
 */
export function wirePointer(model, view, { redraw, select, pick }) {
  const canvas = byId("timeline");
  const unitsPerPixel = () => (view.to - view.from) / (canvas.clientWidth - GUTTER);
  const placeAt = (/** @type {number} */ x) => view.from + (x - GUTTER) * unitsPerPixel();
  const panTo = (/** @type {number} */ from) => {
    setWindow(model, view, from, view.to - view.from);
    redraw();
  };
  /** @type {{x: number, from: number, hasMoved: boolean} | undefined} */
  let drag;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, from: view.from, hasMoved: false };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (drag) {
      drag.hasMoved ||= Math.abs(event.clientX - drag.x) >= LEAST_DRAG;
      if (drag.hasMoved) panTo(drag.from - (event.clientX - drag.x) * unitsPerPixel());
      return;
    }
    const position = pick(event.offsetX, event.offsetY);
    canvas.title = position === undefined ? "" : eventWords(model, position);
    canvas.style.cursor = position === undefined ? "" : "pointer";
  });
  canvas.addEventListener("pointerup", ({ offsetX, offsetY }) => {
    if (drag && !drag.hasMoved) {
      const clicked = placeAt(offsetX);
      select(
        pick(offsetX, offsetY) ??
          Math.max(0, countBefore(model.events, ({ place }) => place <= clicked) - 1),
      );
    }
    drag = undefined;
  });
  canvas.addEventListener("pointercancel", () => (drag = undefined));
  canvas.addEventListener(
    "wheel",
    (event) => {
      // Over the names, the wheel scrolls lanes that do not fit.
      if (event.offsetX < GUTTER) return;
      event.preventDefault();
      const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY))
        return panTo(view.from + event.deltaX * unit * unitsPerPixel());
      zoomAbout(model, view, Math.exp(event.deltaY * unit * 0.002), placeAt(event.offsetX));
      redraw();
    },
    { passive: false },
  );

  byId("logs").addEventListener("click", ({ target }) => {
    const position = target instanceof HTMLElement && target.dataset.position;
    if (position) select(Number(position));
  });

  const overview = byId("overview");
  const jump = (/** @type {PointerEvent} */ event) => {
    if (event.buttons !== 1) return;
    const share = (event.offsetX - GUTTER) / (overview.clientWidth - GUTTER);
    panTo(model.start + share * (model.end - model.start) - (view.to - view.from) / 2);
  };
  overview.addEventListener("pointerdown", jump);
  overview.addEventListener("pointermove", jump);
}

/** @param {Record<string, (event: KeyboardEvent) => void>} actions By key. */
export function wireKeys(actions) {
  document.addEventListener("keydown", (event) => {
    if (event.target === byId("search") || event.ctrlKey || event.metaKey || event.altKey) return;
    if (!Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key](event);
  });
}
