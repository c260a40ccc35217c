// The monitors' verdict on the whole plan, and the command's own news.

import { byId, element } from "../timeline/dom.js";
/** @import { Shown } from "./server.js" */

/**
 * The number of the step at which a broken rule stopped the run, or else 0.
 * @param {Shown} shown
 */
export function brokenStep({ trace: { run }, story }) {
  const hasStopped = run.failure && run.digest && !run.postponed?.includes(run.failure.rule);
  return hasStopped ? (story?.steps.length ?? 0) : 0;
}

/** The events that show a failure. @param {Shown} shown */
export function evidenceList({ trace }) {
  const { evidence, lead_up } = trace.run.failure ?? {};
  if (!evidence?.length) return [];
  const items = evidence.map(({ text, source }) =>
    element("li", "", text ?? "", element("small", "", source ? ` ${source}` : "")),
  );
  const title = lead_up ? "The last events before it" : "Evidence";
  return [element("section", "evidence", element("h2", "", title), element("ol", "", ...items))];
}

/** @param {Shown} shown */
export function showOutcome(shown) {
  const { trace, output } = shown;
  const { failure, reason } = trace.run;
  /** @param {string} text */
  const particulars = (text) => (text ? [element("p", "particulars", text)] : []);
  const banner = byId("failure");
  banner.className = failure || reason ? "failed" : "";
  if (failure) {
    const [headline, ...rest] = failure.message.split("\n");
    const when = brokenStep(shown) ? ` in step ${brokenStep(shown)}` : "";
    const rule = element("b", "", `Rule broken${when} (${failure.rule}): `);
    banner.replaceChildren(
      element("p", "message", headline),
      ...particulars(rest.join("\n")),
      element("p", "", rule, failure.rule_text),
      ...particulars((trace.code ?? []).map(([place, code]) => `${place}  ${code}`).join("\n")),
    );
  } else {
    const words = reason ? `This plan cannot run: ${reason}.` : "No rule is broken.";
    banner.replaceChildren(element("p", "message", words));
  }
  if (output) banner.append(element("p", "", "Your code printed:"), ...particulars(output));
}

/** Shows `text` until the next notice. @param {string} text @param {"" | "failed"} [kind] */
export function showNotice(text, kind = "") {
  const [headline, ...rest] = text.split("\n");
  Object.assign(byId("notice"), { hidden: !text, className: kind });
  byId("notice").replaceChildren(headline, rest.length ? element("pre", "", rest.join("\n")) : "");
}
