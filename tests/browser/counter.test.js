import assert from "node:assert/strict";
import { test } from "node:test";
import { assertAccessible, newPage, read, startGate, startSite } from "./support.js";

/** The example, and a visitor who has not opened it yet. */
async function setUp(t) {
  const gate = await startGate(t, read("examples/counter/formgate.toml"));
  const index = read("examples/counter/index.html").replace("http://127.0.0.1:8080", gate.url);
  const files = { "/": index };
  const site = await startSite(t, files);
  const page = await newPage(t);
  const calls = [];
  page.on("request", (request) => {
    if (request.url().includes("/count/")) calls.push(new URL(request.url()).searchParams);
  });
  const shows = async (visitor, total) => {
    await page.locator("[data-formgate-visitor]", { hasText: visitor }).waitFor();
    await page.locator("[data-formgate-total]", { hasText: total }).waitFor();
  };
  const other = (fp) => fetch(`${gate.url}/count/site?action=getVisitorId&fp=${fp}`);
  return { gate, files, page, calls, shows, other, open: () => page.goto(site.url) };
}

/** Notes each timer's delay, and runs it `factor` times as long. */
const scaleTimers = (page, factor) =>
  page.addInitScript((factor) => {
    const real = window.setTimeout;
    window.delays = [];
    window.setTimeout = (run, delay) => (window.delays.push(delay), real(run, delay * factor));
  }, factor);

test("a reload keeps the number, and the total is cached for five minutes", async (t) => {
  const { page, calls, shows, other, open } = await setUp(t);
  await open();
  await shows(/^1$/, /^1$/);
  await assertAccessible(page);
  await other("other");
  await page.clock.setFixedTime(Date.now() + 4 * 60_000);
  await open();
  await shows(/^1$/, /^1$/);
  await page.clock.setFixedTime(Date.now() + 5 * 60_000);
  await open();
  await shows(/^1$/, /^2$/);
  assert.deepEqual(calls.map((call) => call.get("action")), ["getVisitorId", "getStats"]);
});

test("an answer that never arrives is asked for again and counts once", async (t) => {
  const { page, calls, shows, open } = await setUp(t);
  await scaleTimers(page, 0.1);
  await page.route("**/count/**", (route) => fetch(route.request().url()), { times: 1 });
  await open();
  await shows(/^1$/, /^1$/);
  assert.ok(calls.length > 1);
  assert.equal(new Set(calls.map(String)).size, 1);
});

test("with the server down it retries, then shows a local number and the cached total", async (t) => {
  const { gate, files, page, shows, open } = await setUp(t);
  const own = `<script src="/counter.js" data-gate="${gate.url}"></script>`;
  files["/"] = files["/"].replace(/<script.*/, own);
  files["/counter.js"] = read("crates/formgate/assets/counter.js");
  await open();
  await shows(/^1$/, /^1$/);
  await page.evaluate(() => sessionStorage.clear());
  await gate.stop();
  await scaleTimers(page, 0.05);
  await open();
  await shows(/^L\d+$/, /^1$/);
  const delays = await page.evaluate(() => window.delays);
  assert.deepEqual(delays, [10_000, 1_000, 10_000, 2_000, 10_000, 4_000, 10_000]);
  await gate.start();
  await open();
  await shows(/^2$/, /^2$/);
});

test("with blocked storage it counts up to the limit, and a refusal is not retried", async (t) => {
  const { page, calls, shows, other, open } = await setUp(t);
  await page.addInitScript(() => {
    const get = () => {
      throw new DOMException("blocked", "SecurityError");
    };
    for (const area of ["localStorage", "sessionStorage"]) Object.defineProperty(window, area, { get });
  });
  await open();
  await shows(/^1$/, /^1$/);
  for (let n = 0; n < 9; n++) await other(calls[0].get("fp"));
  await open();
  await shows(/^L\d+$/, "…");
  assert.equal(calls.length, 2);
});
