import assert from "node:assert/strict";
import { test } from "node:test";

import { painted, wordsInView } from "./canvas.js";
import { LAPTOP, open, trace } from "./support.js";

/** Those of votes, appends and snapshots in the light theme, and of the selected message. */
const MESSAGE_COLOURS = ["#a86a00", "#0072b2", "#b0508a"];
const SELECTED = "#1b1f24";

/** Marks have the colours of messages too, but are one character long. */
const captionsOf = ({ texts }) =>
  texts.filter(({ text, colour }) => MESSAGE_COLOURS.includes(colour) && text.length > 1);

/** The arrows of the current step, without the short lines that end them or lead to captions. */
const arrowsOf = ({ lines }) =>
  lines.filter(
    ({ from, to, colour, alpha }) =>
      alpha === 1 && [...MESSAGE_COLOURS, SELECTED].includes(colour) && Math.abs(to.y - from.y) > 9,
  );

/** From the letters of a text to the nearest point of a line. */
function distance({ left, right, y }, { from, to }) {
  const gaps = Array.from({ length: 1001 }, (_, i) => {
    const [x0, y0] = ["x", "y"].map((axis) => from[axis] + ((to[axis] - from[axis]) * i) / 1000);
    return Math.hypot(Math.max(left - x0, x0 - right, 0), Math.max(Math.abs(y0 - y) - 5, 0));
  });
  return Math.min(...gaps);
}

test("on a laptop, the operations that cannot be ordered are in view", async (t) => {
  for (const name of ["unreliable_one_key_3a", "unreliable_3a"]) {
    const page = await open(t, "no_dedup", name, { viewport: LAPTOP });
    const { events, unordered } = await trace(page);
    const words = wordsInView(await painted(page));
    assert.ok(unordered.length > 1);
    for (const { data } of events.filter(({ number }) => unordered.includes(number)))
      assert.ok(words.includes(`client c${data.client}`), `c${data.client}`);
    const overflow = await page
      .locator("#stage")
      .evaluate((it) => it.scrollHeight - it.clientHeight);
    assert.equal(overflow, 0, name);
  }
});

test("a click on evidence scrolls to its lane, each time", async (t) => {
  const viewport = { ...LAPTOP, height: 480 };
  const page = await open(t, "no_dedup", "unreliable_3a", { viewport });
  const evidence = page.locator("#evidence button").first();
  const [client] = (await evidence.textContent()).match(/c\d+/);
  const isInView = async () => wordsInView(await painted(page)).includes(`client ${client}`);
  assert.ok(await isInView());
  for (let round = 0; round < 2; round++) {
    await page.locator("#stage").evaluate((stage) => (stage.scrollTop = 0));
    assert.ok(!(await isInView()));
    await evidence.click();
    assert.ok(await isInView());
  }
});

test("on a laptop, the messages of an election have their captions", async (t) => {
  const page = await open(t, "longest_log_wins", "explore_2b", { viewport: LAPTOP });
  const { steps } = (await trace(page)).run.failure.story;
  const won = steps.findIndex(({ text }) => /calls an election.* now leads/.test(text));
  await page.locator("#steps button").nth(won).click();
  const words = captionsOf(await painted(page)).map(({ text }) => text);
  assert.match(words.join(" "), /candidate in term \d, log ends \d@\d/);
  assert.match(words.join(" "), /votes for n\d, term \d/);
});

test("each caption is beside an arrow, and covers no arrow of its step or other words", async (t) => {
  for (const viewport of [LAPTOP, { width: 1440, height: 900 }]) {
    const page = await open(t, "snapshot_drops_suffix", "explore_2d", { viewport });
    let most = 0;
    for (const step of (await trace(page)).run.failure.story.steps) {
      const painting = await painted(page);
      const [captions, arrows] = [captionsOf(painting), arrowsOf(painting)];
      most = Math.max(most, captions.length);
      for (const caption of captions) {
        const where = `"${caption.text}" in: ${step.text}`;
        const nearest = Math.min(...arrows.map((arrow) => distance(caption, arrow)));
        // The second line of a caption is further from a slanting arrow than the first.
        assert.ok(0 < nearest && nearest < 40, `${where} is ${nearest} from an arrow`);
        const covered = painting.texts.filter(
          ({ left, right, y }) =>
            left < caption.right && caption.left < right && Math.abs(y - caption.y) < 9,
        );
        assert.deepEqual(covered, [caption], where);
      }
      await page.keyboard.press("ArrowDown");
    }
    assert.ok(most >= 4, `at most ${most} captions in a step`);
  }
});

test("in both themes, a committed entry's underline stands out from its cell", async (t) => {
  const luminance = (colour) =>
    colour
      .match(/\d+/g)
      .map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4)
      .reduce((sum, part, i) => sum + part * [0.2126, 0.7152, 0.0722][i], 0.05);
  const contrast = (...colours) =>
    Math.max(...colours.map(luminance)) / Math.min(...colours.map(luminance));
  for (const colorScheme of ["light", "dark"]) {
    const page = await open(t, "plain", "rejoin_2b", { colorScheme });
    await page.keyboard.press("End");
    const cells = await page
      .locator("#logs .committed")
      .evaluateAll((all) =>
        all
          .map((cell) => getComputedStyle(cell))
          .map((style) => [style.backgroundColor, style.borderBottomColor, style.color]),
      );
    assert.ok(new Set(cells.map(([fill]) => fill)).size > 1);
    for (const [fill, underline, ink] of cells)
      assert.ok(contrast(fill, underline) > 4.5 && contrast(fill, ink) > 4.5, fill);
  }
});

test("an append names each of its entries, or says how many more it has", async (t) => {
  const entriesOf = async (count) => {
    const amend = ({ events }) => {
      const { fields } = events.find(({ data }) => data.fields?.entries?.length).data;
      const [{ term }] = fields.entries;
      const commands = ["a", "b", "c"];
      Object.assign(fields, { prev_log_index: 100, entries: [{ term, count }], commands });
      const data = { index: 104, term, command: "d" };
      events.push({ time: events.at(-1).time, node: 0, kind: "start", data });
    };
    const page = await open(t, "plain", "basic_agree_2b", { amend });
    await page.fill("#search", `entries 101–${100 + count}`);
    await page.locator("#events .row").first().click();
    const lines = await page.locator("#details .entries li").allTextContents();
    return lines.map((line) => line.replace(/@\d+/, ""));
  };
  assert.deepEqual(await entriesOf(4), ["101 a", "102 b", "103 c", "104 d"]);
  assert.deepEqual((await entriesOf(25)).slice(-2), ["110 ?", "… and 15 more"]);
});
