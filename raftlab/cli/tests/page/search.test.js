import assert from "node:assert/strict";
import { test } from "node:test";

import { withFullNames } from "../../src/timeline/words.js";
import { listed, open, selected, trace } from "./support.js";

async function found(page, words) {
  await page.fill("#search", words);
  return listed(page);
}

test("Esc leaves the box, and keeps both its text and its filter", async (t) => {
  const page = await open(t, "plain", "basic_agree_2b");
  await page.keyboard.press("/");
  await page.keyboard.type("applies");
  await page.keyboard.press("Enter");
  const matches = await listed(page);
  await page.keyboard.press("Escape");
  assert.equal(await page.inputValue("#search"), "applies");
  assert.deepEqual(await listed(page), matches);
  assert.equal(await page.evaluate(() => document.activeElement.id), "events");
});

test("an operation finds its request, entries and applies, even if its command is opaque", async (t) => {
  const amend = ({ events }) => {
    for (const event of events.filter(({ data }) => data.command)) {
      event.text = event.text.replace(event.data.command, "<17 bytes #a367>");
      event.data.command = "<17 bytes #a367>";
    }
  };
  const viewport = { width: 1440, height: 1600 };
  const page = await open(t, "no_dedup", "unreliable_one_key_3a", { amend, viewport });
  const { events, unordered } = await trace(page);
  const calls = events.filter(({ data }) => data.action === "append");
  // The clerks outside the evidence start hidden.
  const atFault = events.filter(({ number }) => unordered.includes(number));
  const { data, number } = calls.find((call) =>
    atFault.every(({ data }) => data.client !== call.data.client),
  );
  const call = `append("k", "${data.value}")`;

  const rows = await found(page, call);
  const stages = ["calls", `c${data.client} sends`, "accepts", "sends n. AppendEntries", "applies"];
  assert.match(rows.join("\n"), new RegExp(stages.join(".*"), "s"));
  const applies = rows.filter((row) => row.includes(" applies "));
  assert.ok(applies.length > 0 && applies.every((row) => row.includes(`applies ${call} at`)));

  await page.locator("#events .row", { hasText: " applies " }).first().click();
  const { index } = events.find((it) => it.kind === "apply" && it.operation === number).data;
  const cell = page.locator(`#logs [data-index="${index}"]`).first();
  assert.ok((await cell.getAttribute("title")).endsWith(`: ${call}`));
  await cell.click();
  assert.ok((await selected(page)).includes(`accepts ${call}`));
});

test("a row is found by its time, and a delivery by the words of the terminal", async (t) => {
  const page = await open(t, "plain", "basic_agree_2b");
  const row = page.locator("#events .row", { hasText: "applies" }).last();
  const [time, words] = await row.locator("> *").allTextContents();
  for (const query of [time, `${time} s`, `t=${time}s`, `${time}  ${words}`])
    assert.ok((await found(page, query)).includes(words), query);
  for (const query of ["n1 gets", "n1 got"]) {
    const rows = await found(page, query);
    assert.ok(rows.length > 0 && rows.every((row) => row.startsWith("n1 gets from n")), query);
  }
});

test("a search says how many matches the filters hide", async (t) => {
  const page = await open(t, "plain", "basic_agree_2b");
  const { length } = await found(page, "n1 applies");
  assert.ok(length > 0 && (await page.isHidden("#hidden-matches")));
  await page.getByLabel("n1", { exact: true }).uncheck();
  assert.match(await page.textContent("#hidden-matches"), new RegExp(`hide ${length} more`));
});

test("a node of lab 4 has one name, and is found by the terminal's too", async (t) => {
  const page = await open(t, "lab 4 clerks_stay_behind", "retry_at_the_next_owner_4b");
  assert.doesNotMatch((await listed(page)).join("\n"), /\[g\d\]|(?<!\.)\bn\d/);
  const rows = await found(page, "g2.n2 applies");
  assert.ok(rows.length > 0 && rows.every((row) => row.startsWith("g2.n2 applies")));
  assert.deepEqual(await found(page, "[g2] n2 applies"), rows);
});

test("only the nodes of the event's own group get its name", () => {
  assert.equal(
    withFullNames('[g1] g2.n1 sends n0 Put("n2 \\" n1")'),
    'g2.n1 sends g1.n0 Put("n2 \\" n1")',
  );
  assert.equal(withFullNames("[ctl] a new cluster of 3"), "ctl: a new cluster of 3");
});
