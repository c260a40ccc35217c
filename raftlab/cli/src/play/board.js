// The nodes and clerks, each above the messages that are on their way to it.

import { byId, element } from "../timeline/dom.js";
import { addressName, operationWords } from "../timeline/words.js";
import { choiceButtons } from "./choices.js";
import { evidenceList } from "./outcome.js";
/** @import { Model, NodeSketch } from "../timeline/types.js" */
/** @import { MessageInFlight, NamedNode, Party, Shown } from "./server.js" */

/** @typedef {(steps: string[]) => void} Take */

const LONGEST_VALUE = 24;

/** @param {Shown} shown @param {number} at @param {Model} model @param {Take} take */
export function showBoard(shown, at, model, take) {
  const { here, story, trace } = shown;
  const [nodes, position] = [here?.nodes ?? [], here?.position];
  const parties = new Map(position?.parties.map((party) => [party.name, party]));
  /** Each party gets one card. Those that are left are the clerks. @param {string} name */
  const cardOf = (name, /** @type {Node[]} */ ...parts) => {
    const made = partyCard(name, parts, parties.get(name), take);
    parties.delete(name);
    return made;
  };
  /** @param {HTMLElement[]} cards */
  const columnOf = (cards) => {
    const names = cards.map(({ dataset }) => dataset.party);
    const messages = position?.messages.filter(({ to }) => names.includes(to));
    const inbox = element("div", "inbox", ...(messages ? inboxOf(messages, cards.length > 1) : []));
    return element("div", "column", element("div", "cards", ...cards), inbox);
  };
  /** @param {MessageInFlight[]} messages @param {boolean} isShared */
  const inboxOf = (messages, isShared) => [
    element("small", "", `${messages.length || "none"} on the way here`),
    ...messages.map((message) => messageCard(message, isShared ? ` to ${message.to}` : "", take)),
  ];

  /** @type {Map<string, HTMLElement[]>} */
  const columns = new Map();
  nodes.forEach((node, number) => {
    const { name, cluster } = node;
    if (cluster && !columns.has(cluster))
      columns.set(cluster, [cardOf(cluster, element("h2", "", cluster))]);
    const card = cardOf(name, ...nodeParts(node, story?.steps[at - 2]?.nodes[number]));
    card.classList.toggle("server", cluster !== null);
    card.classList.toggle("at-fault", !position && trace.run.failure?.node === number);
    columns.set(cluster ?? name, [...(columns.get(cluster ?? name) ?? []), card]);
  });
  const board = [...columns.values()].map(columnOf);
  const clerks = [...parties.keys()].map((name) =>
    cardOf(name, ...clerkParts(name, model, position?.event ?? Infinity)),
  );
  if (clerks.length) {
    board.push(columnOf(clerks));
    board.at(-1)?.classList.add("clerks");
  }
  byId("board").replaceChildren(...board, ...(position ? [] : evidenceList(shown)));
  byId("board").style.setProperty("--columns", `${board.length || 1}`);
  document.body.classList.toggle("stopped", !position);
  const ending =
    at > 0
      ? "The run has stopped. Pick an earlier step to go on from there."
      : "The nodes did not get as far as a first step.";
  byId("for-all").replaceChildren(...(position ? choiceButtons(position.choices, take) : [ending]));
}

/** @param {string} name @param {Node[]} parts @param {Party | undefined} party @param {Take} take */
function partyCard(name, parts, party, take) {
  const card = element(
    "section",
    "card",
    ...parts,
    element("div", "choices", ...choiceButtons(party?.choices ?? [], take)),
    ...(party?.faults ?? []).map((fault) => element("p", "fault", fault)),
  );
  card.ariaLabel = card.dataset.party = name;
  return card;
}

/** @param {NamedNode} node @param {NodeSketch} [before] What it was one step earlier. */
function nodeParts(node, before) {
  /** @param {"term" | "vote" | "commit"} field @param {string} words */
  const fact = (field, words) => {
    const value = before && before[field] !== node[field] ? element("mark", "", words) : words;
    return element("span", "", `${field} `, element("b", "", value));
  };
  const commit = fact("commit", `${node.commit}`);
  const [term, vote] = [
    fact("term", `${node.term}`),
    fact("vote", node.vote === null ? "-" : addressName(node.vote, [])),
  ];
  // Lab 4 has twelve nodes, and takes their elections for granted.
  const [role, facts] = node.cluster
    ? [`${node.role}, term ${node.term}`, [commit]]
    : [node.role, node.role === "server" ? [] : [term, vote, commit]];
  const says =
    node.own_state && !node.cluster ? [element("p", "says", `it says: ${node.own_state}`)] : [];
  const heading = element("h2", node.role, node.name, element("span", "role", role));
  heading.title = node.own_state ?? "";
  return [heading, element("p", "facts", ...facts), ...says];
}

/** Its name, and its latest call before that event. @param {string} name @param {Model} model @param {number} event */
function clerkParts(name, { clients, events, groups, operationAt }, event) {
  const positions = [...operationAt.keys()].filter((at) => (events[at].number ?? 0) < event);
  const [, calls] = [...clients].find(([address]) => addressName(address, groups) === name) ?? [];
  const call = calls?.findLast(({ position }) => positions.includes(position));
  const heading = element("h2", "", name, element("span", "", "clerk"));
  if (!call) return [heading];
  const hasReturned = positions.some((at) => at > call.position && operationAt.get(at) === call);
  const words = operationWords({ ...call, hasReturned }, LONGEST_VALUE);
  const hasResult = call.data.action === "get" || (hasReturned && call.answer);
  const state = hasResult ? "" : hasReturned ? " → done" : " → no answer";
  return [heading, element("p", "says", words + state)];
}

/** @param {MessageInFlight} message @param {string} receiver In words. @param {Take} take */
function messageCard({ from, text, choices }, receiver, take) {
  const [, name, fields] = text.match(/^([\w ]*)(.*)$/s) ?? [];
  const card = element(
    "div",
    "flight",
    element("p", "", element("b", "", name.trim()), ` from ${from}${receiver}`),
    element("p", "fields", fields.replace(/^\((.*)\)$/s, "$1")),
    element("div", "choices", ...choiceButtons(choices, take)),
  );
  card.classList.toggle("vote", name.includes("Vote"));
  card.classList.toggle("reply", name.endsWith(" reply"));
  card.dataset.from = from;
  return card;
}
