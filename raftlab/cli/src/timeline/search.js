// Finds events by any of the words in which the page or the terminal shows them.

import { stepAt } from "./story.js";
import { addressName, eventWords, flightCaption, operationWords, routeWords } from "./words.js";
/** @import { Model } from "./types.js" */

/** A search that starts like this is for a clerk's operation. */
const OPERATION = /^(get|put|append)\(/;
/** An append with more entries than this is found only by its first ones. */
const MOST_ENTRIES = 1000;

/** Case, spacing, and the `t=` and `s` around a time make no difference. @param {string} text */
function plain(text) {
  return text
    .toLowerCase()
    .replace(/(?:\bt=)?(\d+\.\d+)(?: ?s\b)?/g, "$1")
    .replace(/[ \t]+/g, " ")
    .replaceAll(", ", ",")
    .trim();
}

export class Search {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    /** By position. A long run has too many to make before they are needed. @type {string[]} */
    this.texts = [];
  }

  /**
   * Two tests of a position: whether its words match, and whether it is a request, a log entry or
   * an apply of an operation that matches.
   * @param {string} typed
   */
  for(typed) {
    const { model } = this;
    const query = plain(typed);
    const calls = OPERATION.test(query) ? [...model.calls] : [];
    const operations = new Set(
      calls.flatMap(([number, call]) =>
        plain(operationWords(call, Infinity)).includes(query) ? number : [],
      ),
    );
    return {
      /** @param {number} position */
      hasWords: (position) =>
        !query || (this.texts[position] ??= plain(wordsOf(model, position))).includes(query),
      /** @param {number} position */
      isOfOperation: (position) =>
        operations.size > 0 && operationsOf(model, position).some((it) => operations.has(it ?? -1)),
    };
  }
}

/** @param {Model} model @param {number} position */
function operationsOf({ events, entries }, position) {
  const carried = entries.sentAt(position, MOST_ENTRIES).map(({ entry }) => entry?.operation);
  return [events[position].operation, ...carried];
}

/** Each way to write an event, on a line of its own. @param {Model} model @param {number} position */
function wordsOf(model, position) {
  const { kind, data, time, node, text, source } = model.events[position];
  const speaker = kind === "log" && node !== undefined ? addressName(node, model.groups) : "";
  const row = `${time.toFixed(3)} ${speaker} ${eventWords(model, position)}`;
  const lines = [row, time.toFixed(4), time.toFixed(6), text, source];
  const flight = model.flightAt[position];
  if (flight) lines.push(`${routeWords(flight)} ${data.stage}`, flightCaption(flight));
  if (flight && data.stage === "delivered")
    lines.push(`${flight.receiver} got from ${flight.sender} ${flight.data.method}`);
  const operation = model.operationAt.get(position);
  if (operation) lines.push(`c${data.client}: ${operationWords(operation, Infinity)}`);
  const band = model.bands[stepAt(model, position)];
  if (band?.first === position) lines.push(band.text);
  return lines.join("\n");
}
