// Which of lab 4's groups a failure is about.

import { groupOf } from "./groups.js";
/** @import { EvidenceItem, Failure, Group, TraceEvent } from "./types.js" */

/** A line of a message that lists a configuration. It names every group, at fault or not. */
const CONFIGURATION_LINE = /^\s+\d+: .*$/gm;

/**
 * The groups that the failure names, that its evidence is at, or that the operations in its
 * evidence were sent to. If that is none, then nothing is known, and it is all of them.
 * @param {Failure | undefined} failure
 * @param {EvidenceItem[]} evidence
 * @param {TraceEvent[]} events
 * @param {Group[]} groups The controller is first.
 */
export function findGroupsAtFault(failure, evidence, events, groups) {
  if (!failure || groups.length === 0) return groups;
  const [controller] = groups;
  if (failure.part === "4A") return [controller];
  const operations = new Set(evidence.flatMap(({ event }) => event.operation ?? []));
  const reached = events
    .filter(({ operation }) => operations.has(operation ?? -1))
    .map(({ node }) => groupOf(groups, node))
    // Every clerk asks the controller where its key is.
    .filter((group) => group !== controller);
  const proof = failure.lead_up ? [] : evidence.map(({ event }) => event.node);
  const placed = [failure.node ?? undefined, ...proof].map((node) => groupOf(groups, node));
  const steps = failure.story?.steps.map(({ text }) => text) ?? [];
  const text = [failure.message.replace(CONFIGURATION_LINE, ""), ...steps].join("\n");
  const names = new Set(text.match(/\b(g\d+|ctl)\b/g));
  const found = groups.filter(
    (group) => names.has(group.name) || placed.includes(group) || reached.includes(group),
  );
  return found.length ? found : groups;
}
