// The monitors' verdict on the whole plan, and the command's own news.

import { byId, element } from "../timeline/dom.js";
/** @import { Shown } from "./server.js" */

/** @param {Shown} shown */
export function showOutcome({ trace, story, output }) {
  const { failure, reason } = trace.run;
  /** @param {string} text */
  const particulars = (text) => (text ? [element("p", "particulars", text)] : []);
  const banner = byId("failure");
  banner.className = failure || reason ? "failed" : "";
  if (failure) {
    const [headline, ...rest] = failure.message.split("\n");
    const when = story?.steps.length ? ` in step ${story.steps.length}` : "";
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
