import { logsAt } from "../../src/timeline/logs.js";

/** A cluster's events, written as a script. */
export function story({ scripted = false, firstId = 1, size = 3, voters, groups } = {}) {
  const events = [{ kind: "cluster", data: { size, scripted, voters, groups } }];
  let nextId = firstId;
  const send = (from, to, method, fields, answers) => {
    const data = { stage: "sent", id: nextId++, from, to, method, fields, answers };
    events.push({ kind: "message", node: from, data });
    return data;
  };
  return {
    events,
    send,
    at: (node, kind, data = {}) => events.push({ kind, node, data }),
    append: (from, to, term, [prev_log_index, prev_log_term], terms, leader_commit = 0) => {
      const entries = terms.map((term) => ({ term, count: 1 }));
      const fields = { term, prev_log_index, prev_log_term, entries, leader_commit };
      return send(from, to, "AppendEntries", fields);
    },
    answer: ({ id, from, to, method }, success = true) => send(to, from, method, { success }, id),
    campaign: (from, term, [last_log_index, last_log_term]) =>
      send(from, 0, "RequestVote", { term, last_log_index, last_log_term }),
    log: (node, count = events.length) => logsAt(events, count)[node],
    /** The log as in Figure 7: a term for each entry, `?` where unknown, `+` if more may follow. */
    row(node, count) {
      const { stretches, endIsKnown } = this.log(node, count);
      const cells = stretches.map((s) => String(s.term ?? "?").repeat(s.last - s.first + 1));
      return cells.join("") + (endIsKnown ? "" : "+");
    },
  };
}
