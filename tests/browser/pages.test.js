// The gate's own pages: the demo, and what a visitor without the widget sees.

import assert from "node:assert/strict";
import { test } from "node:test";
import { EASY, fill, MESSAGE, press, visit } from "./contact.js";
import { assertAccessible, newPage, PLAIN_HOST, startGate } from "./support.js";

/** Checks both colour schemes at phone width. FORMGATE_SCREENSHOTS names a folder for pictures. */
async function inspect(page, name) {
  await page.waitForLoadState();
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    await assertAccessible(page);
  }
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  const folder = process.env.FORMGATE_SCREENSHOTS;
  if (folder) await page.screenshot({ path: `${folder}/${name}.png`, fullPage: true });
}

const onward = (page) => Promise.all([page.waitForEvent("load"), page.getByRole("button").click()]);

async function confirm(gate, page) {
  await page.waitForURL(`${gate.url}/f/contact`);
  assert.ok((await page.content()).includes(MESSAGE));
  gate.advance(10_000);
  await onward(page);
  assert.equal(await page.textContent("h1"), "Message sent");
  assert.equal(gate.records().at(-1).decision, "suspect");
}

test("the demo uses the widget and shows the verdict", async (t) => {
  const gate = await startGate(t);
  const page = await newPage(t);
  await page.goto(gate.url);
  await fill(page, { email: "anna@gmial.com", message: " " });
  await press(page);
  await page.waitForSelector(".formgate-error");
  await page.waitForSelector(".formgate-hint button");
  await inspect(page, "demo-error");
  await fill(page);
  await press(page);
  await page.waitForSelector(".verdict .allow");
  await inspect(page, "demo");
});

test("without JavaScript one more button sends the message", async (t) => {
  const { gate, page } = await visit(t, { browser: { javaScriptEnabled: false } });
  await fill(page);
  await press(page);
  await confirm(gate, page);
});

test("without WebCrypto one more button sends the message", async (t) => {
  const { gate, site, page } = await visit(t);
  await page.goto(`${site.url.replace("127.0.0.1", PLAIN_HOST)}/`);
  assert.deepEqual(await page.evaluate(() => [typeof crypto.subtle, typeof window.formgate]), ["undefined", "object"]);
  await fill(page);
  await press(page);
  await confirm(gate, page);
});

test("when no token can be had one more button sends the message", async (t) => {
  const { gate, page } = await visit(t);
  await page.route(/\/token/, (route) => route.fulfill({ status: 404, headers: { "access-control-allow-origin": "*" } }));
  await fill(page);
  await press(page);
  await confirm(gate, page);
});

test("the pages to correct, confirm, thank and wait are accessible", async (t) => {
  const config = `${EASY}limits = [{ key = "ip", max = 2, per = "1h" }]`;
  const { gate, site, page } = await visit(t, { config });
  await page.route(/formgate\.js/, (route) => route.abort());
  await page.reload();
  await fill(page, { email: "anna" });
  await onward(page);
  await inspect(page, "correction");
  await page.fill("[name=email]", "anna@example.org");
  await onward(page);
  await inspect(page, "confirm");
  await confirm(gate, page);
  await inspect(page, "success");
  for (const day of ["Sunday", "Monday"]) {
    await page.goto(site.url);
    await fill(page, { message: `Are you open on ${day}?` });
    await onward(page);
  }
  assert.equal(await page.textContent("h1"), "Please wait a little");
  await inspect(page, "limited");
});
