import { button, byId, element } from "./dom.js";
import { eventWords, operationWords, withFullNames } from "./words.js";
/** @import { Model } from "./types.js" */

/**
 * Says what was run, how it ended, and what proves it.
 * @param {Model} model
 * @param {(position: number) => void} select
 */
export function showVerdict(model, select) {
  const { run, purpose, replay, omitted, events, code } = model.trace;
  document.title = `${run.test}: ${run.verdict.replace("_", " ")}`;
  byId("test").textContent = run.test;
  byId("purpose").textContent = byId("purpose").title = purpose ?? "";
  byId("replay").textContent = replay;
  if (omitted) {
    byId("omitted").hidden = false;
    byId("omitted").textContent =
      `The start of this run is left out: ${omitted.toLocaleString("en")} events before ${(events[0]?.time ?? 0).toFixed(3)} s. The page keeps the last ${events.length.toLocaleString("en")}.`;
  }
  const banner = byId("failure");
  if (run.failure) {
    const { message, rule, rule_text } = run.failure;
    banner.className = "failed";
    if (run.failure.lead_up) byId("proof-title").textContent = "The last events before the failure";
    const [headline, ...rest] = message.split("\n");
    banner.append(
      element("p", "message", headline),
      element("p", "", element("b", "", `Rule broken (${rule}): `), rule_text),
    );
    if (rest.length) banner.firstChild?.after(element("p", "particulars more", rest.join("\n")));
    const lines = (code ?? []).map(([place, text]) => `${place}  ${text}`);
    if (lines.length) banner.append(element("p", "particulars", lines.join("\n")));
  } else {
    banner.append(
      element("p", "message", run.reason ? `${document.title}: ${run.reason}` : document.title),
    );
  }
  byId("show-failure").hidden = byId("proof").hidden = model.evidenceItems.length === 0;
  model.evidenceItems.forEach(({ event, position, label }) => {
    const words =
      position === undefined
        ? `${withFullNames(event.text ?? event.kind)} (in the part left out)`
        : evidenceWords(model, position);
    const source = event.source ? element("small", "", ` ${event.source}`) : "";
    const item = button(
      "",
      () => position !== undefined && select(position),
      element("span", "badge", label),
      element("span", "", element("small", "", `${event.time.toFixed(3)} s `), words, source),
    );
    item.disabled = position === undefined;
    byId("evidence").append(element("li", "", item));
  });
}

/** @param {Model} model @param {number} position */
function evidenceWords(model, position) {
  const operation = model.operationAt.get(position);
  if (operation?.isUnordered && operation.position === position)
    return `c${operation.data.client}: ${operationWords(operation, 60)}`;
  return eventWords(model, position);
}

/** @param {Model} model @param {number} cursor */
export function markCurrentEvidence(model, cursor) {
  byId("evidence")
    .querySelectorAll("button")
    .forEach((item, i) => {
      const isCurrent = model.evidenceItems[i].position === cursor;
      item.setAttribute("aria-current", `${isCurrent}`);
      if (isCurrent && innerWidth > 800) item.scrollIntoView({ block: "nearest" });
    });
}
