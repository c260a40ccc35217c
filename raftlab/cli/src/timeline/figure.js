import { button, byId, element } from "./dom.js";
import { configurationAt, groupAt, lastStartOf, shardsByGroup } from "./groups.js";
import { logsAt } from "./logs.js";
import { hasVote, membershipWords } from "./membership.js";
import { clamp, countBefore } from "./numbers.js";
import { rolePeriodAt, runsRaft } from "./roles.js";
import { addressName, entryWords, lastIndexSent, roleWords } from "./words.js";
/** @import { Group, Model } from "./types.js" */
/** @typedef {ReturnType<typeof logsAt>[number]} ShownLog */

/** How many the style sheet has, from `--term-0`. */
const TERM_COLOURS = 7;
/** In pixels, as the style sheet has them. */
const CELL_PITCH = 34;
const ROOM_BESIDE_CELLS = 460;
const MEMBERSHIP_WIDTH = 250;

/**
 * Shows each node's log at the cursor, as in Figure 7. Groups share no indexes, so it shows one.
 * @param {Model} model
 * @param {number} cursor
 * @param {Group} [group]
 */
export function showFigure(model, cursor, group = groupAt(model, cursor)) {
  if (!runsRaft(model.events)) {
    byId("figure").hidden = true;
    return;
  }
  const allLogs = logsAt(model.events, cursor + 1);
  const nodes = [...allLogs.keys()].filter((node) => !group || group.nodes.includes(node));
  const logs = nodes.map((node) => allLogs[node]);
  const terms = model.entryTerms.get(group) ?? [];
  const room = ROOM_BESIDE_CELLS + (model.showsMembership ? MEMBERSHIP_WIDTH : 0);
  const columns = Math.max(5, Math.floor((byId("logs").clientWidth - room) / CELL_PITCH));
  const longest = Math.max(0, ...logs.map(lastIndexShown));
  const focus = group === groupAt(model, cursor) ? indexInQuestion(model, cursor) : undefined;
  byId("logs-title").textContent = `Logs at ${(model.events[cursor]?.time ?? 0).toFixed(3)} s`;
  byId("membership-key").hidden = !model.showsMembership;
  byId("log-groups").replaceChildren(
    ...model.groups.map((other) => {
      const choice = button("", () => showFigure(model, cursor, other), other.name);
      choice.setAttribute("aria-pressed", `${other === group}`);
      return choice;
    }),
  );

  /** @param {number} wanted */
  const showFrom = (wanted) => {
    const first = clamp(wanted, 1, longest + 2 - columns);
    const indexes = Array.from({ length: Math.min(columns, longest + 1) }, (_, i) => first + i);
    const next = first + indexes.length;
    const heading = element(
      "div",
      "indexes",
      element("span", "owner", "index"),
      first > 1
        ? button("fold", () => showFrom(first - columns), `◀ 1–${first - 1}`)
        : element("span", "fold"),
      ...indexes.map((index) =>
        element("span", index === focus ? "index focus" : "index", `${index}`),
      ),
      next <= longest ? button("fold", () => showFrom(next), `to ${longest} ▶`) : "",
    );
    const rows = nodes.map((node) => {
      const log = allLogs[node];
      const period = rolePeriodAt(model.rolePeriods[node] ?? [], cursor);
      const row = element(
        "div",
        "",
        element(
          "span",
          "owner",
          element("b", "", `${addressName(node, model.groups)} `),
          element("small", "", period ? roleWords(period) : ""),
        ),
        element(
          "small",
          "fold",
          first > 1 && lastIndexShown(log) ? `… ${Math.min(first - 1, lastIndexShown(log))}` : "",
        ),
        ...indexes.map((index) =>
          withCommand(logCell(log, index, index === focus, terms), model, cursor, node),
        ),
        element(
          "small",
          "fold",
          lastIndexShown(log) >= next
            ? `…${lastIndexShown(log)}@${log.stretches.at(-1)?.term ?? "?"}`
            : "",
        ),
        element("small", "summary", period?.role === "played" ? "" : progressWords(log)),
      );
      if (model.showsMembership) row.append(membershipLabel(log, node, period?.role === "played"));
      row.dataset.node = `${node}`;
      return row;
    });
    byId("logs").replaceChildren(heading, ...rows);
  };
  showFrom((focus ?? longest) - Math.floor(columns / 2));
}

/** @param {Model} model @param {number} cursor */
export function showConfiguration(model, cursor) {
  if (model.groups.length === 0) return;
  const line = byId("configuration");
  const configuration = configurationAt(model, cursor);
  line.hidden = false;
  if (!configuration) return line.replaceChildren("No configuration has shown yet.");
  line.replaceChildren(
    element("b", "", `Configuration ${configuration.number}`),
    ...shardsByGroup(configuration).map(({ owner, shards }) =>
      element("span", "", element("b", "", owner), ` ${shards}`),
    ),
  );
}

/** @param {ShownLog} log */
function progressWords({ commit, applied, snapshot }) {
  return `commit ${commit}, applied ${applied}${snapshot ? `, ◆ ${snapshot}` : ""}`;
}

/** @param {ShownLog} log @param {number} node @param {boolean} isPlayed */
function membershipLabel({ membership, membershipIsKnown }, node, isPlayed) {
  const label = element("small", "membership");
  if (isPlayed) return label;
  const words = membershipWords(membership) + (membershipIsKnown ? "" : "?");
  if (!hasVote(membership, node)) label.append(element("b", "", "non-voter "));
  label.append(words);
  label.title = `n${node} goes by ${words}`;
  return label;
}

/** @param {ShownLog} log */
function lastIndexShown(log) {
  return log.stretches.at(-1)?.last ?? 0;
}

/** @param {ShownLog} log @param {number} index @param {boolean} isFocus @param {number[]} terms */
function logCell(log, index, isFocus, terms) {
  const stretch = log.stretches.find(({ first, last }) => first <= index && index <= last);
  if (!stretch) {
    const mayGoOn = !log.endIsKnown && index === lastIndexShown(log) + 1;
    const blank = element("span", mayGoOn ? "cell open" : "cell", mayGoOn ? "…?" : "");
    if (mayGoOn) blank.title = "More entries may follow: no message has shown where this log ends.";
    return blank;
  }
  const { term } = stretch;
  const cell = element("span", "cell", `${term ?? "?"}`);
  Object.assign(cell.dataset, { index, term: term ?? "unknown" });
  cell.title = `index ${index}, term ${term ?? "unknown"}`;
  if (term !== null)
    cell.style.background = `var(--term-${countBefore(terms, (other) => other < term) % TERM_COLOURS})`;
  const membership = log.membershipEntries.find((entry) => entry.index === index)?.membership;
  if (membership) {
    cell.dataset.membership = membership.outgoing.length ? "joint" : "plain";
    cell.title += `, membership ${membershipWords(membership)}`;
  }
  cell.classList.toggle("committed", index <= log.commit);
  cell.classList.toggle("applied", index === log.applied);
  cell.classList.toggle("compacted", index <= log.snapshot);
  cell.classList.toggle("boundary", index === log.snapshot);
  cell.classList.toggle("focus", isFocus);
  return cell;
}

/**
 * Names a cell's command in its tooltip, and notes the event that a click on it selects.
 * @param {HTMLElement} cell
 * @param {Model} model
 * @param {number} cursor
 * @param {number} node
 */
function withCommand(cell, model, cursor, node) {
  const slot = { index: Number(cell.dataset.index), term: Number(cell.dataset.term) };
  const entry = model.entries.at(cursor, node, slot);
  if (!entry) return cell;
  if (!cell.dataset.membership) cell.title += `: ${entryWords(model, entry)}`;
  cell.dataset.position = `${entry.position}`;
  const { operation } = model.events[cursor];
  cell.classList.toggle("of-operation", operation !== undefined && operation === entry.operation);
  return cell;
}

/**
 * The index that the failure names while the cursor is on evidence, or else the event's own.
 * @param {Model} model
 * @param {number} cursor
 * @returns {number | undefined}
 */
function indexInQuestion(model, cursor) {
  const named = model.trace.run.failure?.message.match(/\b(?:index|entry) (\d+)/);
  if (named && model.evidenceItems.some(({ position }) => position === cursor)) {
    return Number(named[1]);
  }
  const flight = model.flightAt[cursor];
  const fields = (flight?.isReply ? flight.partner : flight)?.data.fields;
  if (fields?.entries) return lastIndexSent(fields);
  const own =
    fields?.last_included_index ?? fields?.last_log_index ?? model.events[cursor]?.data?.index;
  return own ?? lastStartOf(model, cursor)?.data.index;
}
