// Times the opening and panning of a page: node raftlab/cli/tests/page/speed.js FILE.html

import { execFileSync } from "node:child_process";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

const executablePath =
  process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
const browser = await chromium.launch({ executablePath });
for (let round = 0; round < 3; round++) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  await page.goto(pathToFileURL(process.argv[2]).href);
  await page.waitForSelector("body[data-ready]");
  const figures = await page.evaluate(async () => {
    const opened = performance.now();
    const press = (key, shiftKey) =>
      document.body.dispatchEvent(new KeyboardEvent("keydown", { key, shiftKey, bubbles: true }));
    ["0", "+"].forEach((key) => press(key));
    const frames = 120;
    for (let frame = 0; frame < frames; frame++) {
      press(frame % 2 ? "ArrowLeft" : "ArrowRight", true);
      await new Promise(requestAnimationFrame);
    }
    const frame = (performance.now() - opened) / frames;
    const events = JSON.parse(document.getElementById("trace").textContent).events.length;
    return `${events} events: opens in ${opened.toFixed(0)} ms, ${frame.toFixed(1)} ms a frame`;
  });
  console.log(figures);
  await page.close();
}
await browser.close();
