import { byId, element } from "./dom.js";
import { countBefore } from "./numbers.js";
import { Search } from "./search.js";
import { currentBand } from "./story.js";
import { addressOf, isAddressShown, isFlightShown } from "./view.js";
import { addressName, eventWords } from "./words.js";
/** @import { Model, View } from "./types.js" */

/** In pixels, as the style sheet has it. */
const ROW_HEIGHT = 20;

/** The events in words. Only the rows in view exist. */
export class EventList {
  /** @param {Model} model @param {View} view @param {(position: number) => void} select */
  constructor(model, view, select) {
    this.model = model;
    this.view = view;
    this.select = select;
    this.box = byId("events");
    this.search = /** @type {HTMLInputElement} */ (byId("search"));
    this.finder = new Search(model);
    this.labels = new Map(model.evidenceItems.map(({ position, label }) => [position, label]));
    /** Those that pass the filters and the search. @type {number[]} */
    this.positions = [];
    this.box.addEventListener("scroll", () => this.render());
    this.search.addEventListener("input", () => this.refilter());
    this.search.addEventListener("keydown", (event) => {
      if (event.key === "Enter") this.step(event.shiftKey ? -1 : 1, true);
      if (event.key !== "Escape") return;
      // A browser would empty the box, and not report that once the box has lost the focus.
      event.preventDefault();
      this.box.focus();
    });
  }

  refilter() {
    const { model, view } = this;
    const { hasWords, isOfOperation } = this.finder.for(this.search.value);
    let hidden = 0;
    this.positions = [];
    for (let position = 0; position < model.events.length; position++) {
      const flight = model.flightAt[position];
      const isShown = flight
        ? isFlightShown(model, view, flight)
        : this.labels.has(position) ||
          isAddressShown(model, view, addressOf(model, position) ?? -1);
      // An operation is listed whole, as its clerk is often among those that start hidden.
      if (isOfOperation(position) || (isShown && hasWords(position))) this.positions.push(position);
      else if (this.search.value && !isShown && hasWords(position)) hidden++;
    }
    byId("rows").style.height = `${this.positions.length * ROW_HEIGHT}px`;
    byId("matches").textContent =
      `${this.positions.length.toLocaleString("en")} of ${model.events.length.toLocaleString("en")}`;
    byId("hidden-matches").hidden = hidden === 0;
    byId("hidden-matches").textContent =
      `The boxes above the picture hide ${hidden.toLocaleString("en")} more.`;
    this.followCursor();
  }

  /** @param {1 | -1} direction @param {boolean} [wraps] */
  step(direction, wraps = false) {
    const { positions, view } = this;
    const row =
      direction > 0
        ? countBefore(positions, (at) => at <= view.cursor)
        : countBefore(positions, (at) => at < view.cursor) - 1;
    const position = wraps ? positions.at(row % positions.length) : positions[row];
    if (position !== undefined) this.select(position);
  }

  /** Scrolls an event to the top. @param {number} position */
  scrollTo(position) {
    this.box.scrollTop = countBefore(this.positions, (at) => at < position) * ROW_HEIGHT;
  }

  followCursor() {
    const top = countBefore(this.positions, (at) => at < this.view.cursor) * ROW_HEIGHT;
    const { scrollTop, clientHeight } = this.box;
    if (top < scrollTop || top + ROW_HEIGHT > scrollTop + clientHeight)
      this.box.scrollTop = top - clientHeight / 2;
    this.render();
  }

  render() {
    const first = Math.max(0, Math.floor(this.box.scrollTop / ROW_HEIGHT) - 5);
    const shown = this.positions.slice(
      first,
      first + Math.ceil(this.box.clientHeight / ROW_HEIGHT) + 10,
    );
    byId("rows").replaceChildren(...shown.map((position, i) => this.row(position, first + i)));
    this.box.setAttribute("aria-activedescendant", `event-${this.view.cursor}`);
  }

  /** @param {number} position @param {number} rank */
  row(position, rank) {
    const { kind, data, time, node } = this.model.events[position];
    const label = this.labels.get(position);
    const words = eventWords(this.model, position);
    const row = element(
      "div",
      "row",
      element("small", "", time.toFixed(3)),
      label ? element("span", "badge", label) : "",
      kind === "log" && typeof node === "number"
        ? element("small", "", addressName(node, this.model.groups))
        : "",
      element("span", "words", words),
    );
    if (kind === "log" || kind === "note") row.classList.add(kind);
    if (kind === "message" && data.stage !== "sent") row.classList.add("transit");
    const band = currentBand(this.model, this.view);
    if (band && band.first <= position && position <= band.last) row.classList.add("in-step");
    Object.assign(row, { id: `event-${position}`, title: words, role: "option" });
    row.setAttribute("aria-selected", `${position === this.view.cursor}`);
    row.style.top = `${rank * ROW_HEIGHT}px`;
    row.addEventListener("click", () => this.select(position));
    return row;
  }
}
