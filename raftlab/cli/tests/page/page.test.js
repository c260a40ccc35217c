import assert from "node:assert/strict";
import { test } from "node:test";

import { drawn, open, selected, trace } from "./support.js";

test("a failure opens at the violation, with its rule, evidence, reply and logs", async (t) => {
  const page = await open(t, "longest_log_wins", "rejoin_2b");
  const { failure, time } = (await trace(page)).run;
  assert.match(await page.textContent("#failure"), /Rule broken \(up-to-date\): §5\.4\.1/);
  const { from, to } = await drawn(page);
  assert.ok(from > 0 && from < time && time <= to);
  assert.equal(await page.locator("#evidence button").count(), failure.evidence.length);
  assert.ok((await selected(page)).includes(failure.evidence.at(-1).text));
  assert.match(await page.textContent("#details"), /last_log_term.*vote_granted\s*true/s);

  // The voter's last term is later than the candidate's, which is the breach.
  const { from: voter, to: candidate } = failure.evidence.at(-1).data;
  const lastTerm = async (node) =>
    +(await page
      .locator(`#logs [data-node="${node}"] [data-term]`)
      .last()
      .getAttribute("data-term"));
  assert.ok((await lastTerm(voter)) > (await lastTerm(candidate)));

  await page.locator("#evidence button").first().click();
  assert.ok((await selected(page)).includes(failure.evidence[0].text));
});

test("a search that passes shows one plan, on that plan's clock", async (t) => {
  const page = await open(t, "plain", "explore_2a");
  const { events } = await trace(page);
  assert.equal(events.filter(({ kind }) => kind === "cluster").length, 1);
  const { to, arrows } = await drawn(page);
  assert.ok(arrows > 0 && to < 2 * events.at(-1).time);
  assert.ok(await page.isHidden("#story"));
});

test("entries that the wire has not shown are unknown", async (t) => {
  const page = await open(t, "plain", "vote_needs_up_to_date_log_2b");
  await page.keyboard.press("End");
  assert.ok((await page.locator('#logs [data-term="unknown"]').count()) > 0);
});

test("it zooms, pans and steps", async (t) => {
  const page = await open(t, "plain", "reelection_2a");
  const whole = await drawn(page);
  await page.keyboard.press("+");
  const closer = await drawn(page);
  assert.ok(closer.span < whole.span * 0.6);

  await page.mouse.move(500, 300);
  await page.mouse.wheel(0, -400);
  await page.waitForFunction(
    (span) => (({ from, to }) => to - from < span)(document.getElementById("timeline").dataset),
    closer.span,
  );
  const before = await drawn(page);
  await page.mouse.down();
  await page.mouse.move(600, 300, { steps: 4 });
  await page.mouse.up();
  assert.ok((await drawn(page)).from < before.from);

  await page.keyboard.press("Home");
  const first = await selected(page);
  await page.keyboard.press("ArrowRight");
  assert.notEqual(await selected(page), first);
  await page.keyboard.press("ArrowLeft");
  assert.equal(await selected(page), first);
});

test("heartbeats wait to be asked for, and nodes and methods can be hidden", async (t) => {
  const page = await open(t, "plain", "reelection_2a");
  await page.keyboard.press("0");
  let arrows = (await drawn(page)).arrows;
  const change = async (selector) => {
    await page.click(selector);
    const before = arrows;
    arrows = (await drawn(page)).arrows;
    return Math.sign(arrows - before);
  };
  assert.equal(await change("#heartbeats"), 1);
  assert.equal(await change('[data-filter-node="1"]'), -1);
  assert.equal(await change('[data-filter-method="RequestVote"]'), -1);
});

test("a solution's own RPCs show by name and size", async (t) => {
  const page = await open(t, "guarded", "initial_election_2a");
  await page.fill("#search", "PreVote");
  await page.locator("#events .row").first().click();
  assert.match(await page.textContent("#details"), /PreVote.*\d+ bytes/s);
});

test("the operations that cannot be ordered are marked", async (t) => {
  for (const name of ["unreliable_3a", "lost_replies_3a"]) {
    const page = await open(t, "no_dedup", name);
    const evidenceItems = await page.locator("#evidence button").allTextContents();
    assert.equal(evidenceItems.length, (await trace(page)).unordered.length);
    assert.match(evidenceItems.at(-1), /get/);
  }
});

test("keys, values and log lines stay text, and log lines can be searched", async (t) => {
  const page = await open(t, "unruly", "writes_markup_3a");
  await page.fill("#search", "A warning");
  await page.locator("#events .row").first().click();
  for (const place of ["#failure", "#events", "#details"]) {
    assert.ok((await page.textContent(place)).includes("</script><!--<img"), place);
  }
  await page.fill("#search", "calls put");
  await page.locator("#events .row").first().click();
  assert.ok((await page.textContent("#details")).includes("</script>"));
  assert.equal(await page.locator("img").count(), 0);
});

test("a run past the limit says what is left out, and keeps few rows in the document", async (t) => {
  const page = await open(t, "unruly", "goes_on_and_on_2c");
  assert.match(await page.textContent("#omitted"), /left out.*The page keeps the last \d+,\d{3}\./);
  assert.ok((await page.locator("#events .row").count()) < 200);
  assert.equal(await page.locator("#logs [data-node]").count(), 3);
});

test("clusters of 15, and of changing size, open", async (t) => {
  for (const name of ["lockstep_2a", "one_two_and_four_nodes_2d", "deposed_while_asking_2a"]) {
    const page = await open(t, "plain", name);
    await page.keyboard.press("End");
    const { size } = (await trace(page)).events.findLast(({ kind }) => kind === "cluster").data;
    assert.equal(await page.locator("#logs [data-node]").count(), size);
  }
});

test("it follows the system's theme, and can switch", async (t) => {
  const page = await open(t, "plain", "basic_agree_2b", { colorScheme: "dark" });
  const red = () => page.evaluate(() => +getComputedStyle(document.body).color.match(/\d+/)[0]);
  assert.ok((await red()) > 128);
  await page.click("#theme");
  assert.ok((await red()) < 128);
});

test("a change of voters shows in the logs and beside them", async (t) => {
  const page = await open(t, "plain", "add_voters_2e");
  const label = () => page.textContent('#logs [data-node="4"] .membership');
  await page.keyboard.press("Home");
  assert.equal(await label(), "non-voter {n0, n1, n2}");
  await page.keyboard.press("End");
  assert.equal(await label(), "{n0, n1, n2, n3, n4}");

  const earlier = page.locator("#logs button", { hasText: "◀" });
  while (await earlier.count()) await earlier.click();
  const cells = page.locator('#logs [data-node="4"] [data-membership]');
  const kinds = await cells.evaluateAll((all) => all.map((cell) => cell.dataset.membership));
  assert.deepEqual(kinds, ["joint", "plain"]);
});

test("an operation links to its request, entry and applies, in the solution's own words", async (t) => {
  const page = await open(t, "no_dedup", "unreliable_one_key_3a");
  await page.locator("#evidence button").first().click();
  const stages = page.locator("#details .stages button");
  assert.match((await stages.allTextContents()).join("\n"), /calls.*sends.*accepts.*applies/s);
  await stages.filter({ hasText: "sends" }).first().click();
  assert.match(await page.textContent("#details"), /Operation \{ id: .*From .*clerk\.rs:\d+/s);
});
