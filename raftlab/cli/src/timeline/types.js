// The trace as docs/formats.md describes it, and what the page derives from it.

/**
 * @typedef {object} TraceEvent
 * @property {number} [number]
 * @property {number} time
 * @property {number} place Where the page draws it: at its time, or in a story by its order. Every
 * `start`, `end`, `from` and `to` below is a place.
 * @property {number} [node]
 * @property {string} [text]
 * @property {string} [source] The line of the solution that caused it.
 * @property {number} [operation] The number of the call that it belongs to.
 * @property {string} kind
 * @property {any} data Its shape depends on `kind`, and later releases may add to it.
 */

/**
 * @typedef {object} Failure
 * @property {string} rule
 * @property {string} rule_text
 * @property {string} message
 * @property {number | null} node
 * @property {TraceEvent[]} evidence
 * @property {boolean} lead_up
 * @property {string} [part]
 * @property {{setting: string, steps: StoryStep[]}} [story]
 */

/** @typedef {{role: string, term: number, vote: number | null, commit: number, log: string, own_state?: string}} NodeSketch */
/** @typedef {{text: string, event: number, applies: boolean, nodes: NodeSketch[]}} StoryStep */
/** @typedef {StoryStep & {first: number, last: number, start: number, end: number}} Band A step, with the positions of its events. */

/**
 * @typedef {object} Trace
 * @property {{test: string, verdict: string, time: number, digest?: string, searched?: object, reason?: string, failure?: Failure}} run
 * @property {string} purpose
 * @property {string} replay
 * @property {TraceEvent[]} events
 * @property {number} omitted
 * @property {TraceEvent[]} [setting]
 * @property {number[]} [unordered]
 * @property {[string, string][]} [code] The places that the failure names, each with its code.
 */

/**
 * A message from its sending to its end. A position is an index into `Model.events`.
 * @typedef {object} Flight
 * @property {number} position
 * @property {any} data That of the `sent` event.
 * @property {string} sender Its name.
 * @property {string} receiver
 * @property {number} start
 * @property {number} end
 * @property {number} seconds How long it was under way.
 * @property {"sent" | "held" | "delivered" | "dropped"} stage The last that it reached.
 * @property {string} [reason]
 * @property {boolean} isLate
 * @property {boolean} isReply
 * @property {boolean} isHeartbeat
 * @property {boolean} isEvidence
 * @property {Operation} [call] The operation that it asks a server to carry out.
 * @property {Flight} [partner] Its reply, or the request that it answers.
 */

/**
 * @typedef {object} Operation
 * @property {number} position
 * @property {any} data That of the `call` event.
 * @property {number} start
 * @property {number} end
 * @property {boolean} hasReturned
 * @property {number} [returnTime]
 * @property {boolean} isUnordered
 * @property {string} [result]
 * @property {string} [answer] Its result in words, if keys have versions.
 */

/** @typedef {"follower" | "candidate" | "leader" | "server" | "down" | "played" | "absent"} Role */
/** @typedef {{position: number, start: number, role: Role, term: number | null}} RolePeriod */
/** @typedef {{voters: number[], outgoing: number[]}} Membership Joint if any are `outgoing`. */
/** @typedef {{name: string, nodes: number[]}} Group */
/** @typedef {{number: number, owners: (number | null)[], groups: number[]}} Configuration */
/** @typedef {{node: number, start: number, end: number}} Isolation */
/** @typedef {{start: number, end: number, words: string, cutOff: Isolation[]}} Partition */
/** @typedef {{command: string, operation?: number, position: number}} Entry A log entry, and where it was started or else first showed. */
/** @typedef {{event: TraceEvent, position: number | undefined, label: string}} EvidenceItem */

/**
 * @typedef {object} Model
 * @property {Trace} trace
 * @property {TraceEvent[]} events The setting, then the events.
 * @property {number} start
 * @property {number} end
 * @property {Band[]} bands One for each step of the story, if there is one.
 * @property {Group[]} groups There are none before lab 4.
 * @property {Group[]} groupsAtFault All of them, if the failure points to none.
 * @property {import("./entries.js").Entries} entries
 * @property {Flight[]} flights In order of sending.
 * @property {(Flight | undefined)[]} flightAt By position.
 * @property {Map<number, Operation[]>} clients By address.
 * @property {Map<number, Operation>} operationAt By position.
 * @property {Map<number, Operation>} calls By the number of the `call` event.
 * @property {RolePeriod[][]} rolePeriods By node.
 * @property {Map<string, number[]>[]} marks By node and kind, the positions of what happened there.
 * @property {number[]} notes
 * @property {Map<Group | undefined, number[]>} entryTerms By group.
 * @property {boolean} showsMembership Whether there is more to say than that all nodes vote.
 * @property {Partition[]} partitions
 * @property {Set<number>} involved The addresses that the evidence touches.
 * @property {EvidenceItem[]} evidenceItems The evidence, in the order in which it is numbered.
 */

/**
 * What the reader has chosen to see.
 * @typedef {object} View
 * @property {number} from
 * @property {number} to
 * @property {number} cursor A position, or -1 in an empty trace.
 * @property {number} step An index into `Model.bands`, or their number at the broken rule.
 * @property {boolean} showsHeartbeats
 * @property {Set<number>} hiddenNodes `FIRST_CLIENT` stands for all clients outside the evidence.
 * @property {Set<string>} hiddenMethods
 * @property {Flight[]} flights Those that pass the filters.
 * @property {number[]} reach For each of `flights`, the latest end of it and those before it.
 */

/** @typedef {{x1: number, y1: number, x2: number, y2: number, position: number}} Target */
/** @typedef {{left: number, right: number, top: number, bottom: number}} Box */
/** @typedef {{y: number, height: number}} Lane `y` is its middle. */

/**
 * One drawing of the timeline.
 * @typedef {object} Scene
 * @property {CanvasRenderingContext2D} pen
 * @property {Model} model
 * @property {View} view
 * @property {number} width
 * @property {number} height
 * @property {number} footer Where hints go: the bottom of the part that is scrolled into view.
 * @property {Map<number, Lane>} lanes By address.
 * @property {(place: number) => number} x
 * @property {Record<string, string>} colours
 * @property {Target[]} targets What a click can select.
 * @property {Box[]} captions The room that captions and callouts have taken.
 * @property {Box[]} labels The words and marks on the lanes.
 * @property {(Target & {isPale: boolean})[]} arrows Pale ones belong to a story's other steps.
 */

export {};
