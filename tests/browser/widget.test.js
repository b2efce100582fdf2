// What the widget does in a page: traps, notes, retries, its API and its events.

import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { codes, EASY, FIELDS, fill, fillWithToken, form, MESSAGE, press, script, send, shown, visit, watch } from "./contact.js";
import { assertAccessible, html, newPage, read, startGate, startSite } from "./support.js";

const TRAP = "[name^=_fg_t]:not([type=hidden])";

test("the script is small, cacheable and open to other origins", async (t) => {
  const url = `${(await startGate(t)).url}/formgate.js`;
  const response = await fetch(url);
  const source = await response.text();
  assert.equal(source, read("crates/formgate/assets/formgate.js"));
  assert.ok(gzipSync(source).length <= 8000, `${gzipSync(source).length} bytes`);
  assert.match(response.headers.get("content-type"), /^text\/javascript/);
  assert.equal(response.headers.get("access-control-allow-origin"), "*");
  assert.equal(response.headers.get("cross-origin-resource-policy"), "cross-origin");
  const status = async (tag) => (await fetch(url, { headers: { "if-none-match": tag } })).status;
  assert.equal(await status(`W/${response.headers.get("etag")}`), 304);
  assert.equal(await status('"older"'), 200);
});

test("under a strict policy nothing is violated, and nobody can reach the trap", async (t) => {
  const policy = (gate) => `default-src 'self'; script-src ${gate.url}; connect-src ${gate.url}`;
  const { page, decisions } = await visit(t, {
    body: (gate) => `<link rel="stylesheet" href="/site.css">${form(gate)}`,
    files: { "/site.css": "input { display: block !important }" },
    headers: (gate) => ({ "content-security-policy": policy(gate) }),
  });
  const complaints = [];
  page.on("console", (line) => /Content.Security.Policy/i.test(line.text()) && complaints.push(line.text()));
  await page.reload();
  assert.match(await page.getAttribute(TRAP, "name"), /^_fg_t[0-9a-f]+$/);
  assert.equal(await page.isVisible(TRAP), false);
  const devtools = await page.context().newCDPSession(page);
  const { nodes } = await devtools.send("Accessibility.getFullAXTree");
  assert.equal(nodes.filter((node) => node.role?.value === "textbox").length, 3);
  const stops = [];
  for (let count = 0; count < 5; count++) {
    await page.keyboard.press("Tab");
    stops.push(await page.evaluate(() => document.activeElement.name));
  }
  assert.deepEqual(stops, ["name", "email", "message", "topic", undefined]);
  await fill(page);
  await send(page);
  assert.deepEqual([decisions(), complaints], [["allow"], []]);
});

test("under a path of the site itself, default-src 'self' is enough", async (t) => {
  const gate = await startGate(t, `[forms.contact]\n${EASY}`);
  const files = { "/": html(form({ url: "/gate" }) + script({ url: "/gate" })) };
  for (const path of ["/formgate.js", "/f/contact", "/f/contact/token", "/f/contact/hint"]) {
    files[`/gate${path}`] = (request, response) => {
      const { method, headers, url } = request;
      const relay = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
      const onward = forward(gate.url + url.slice("/gate".length), { method, headers }, relay);
      request.pipe(onward).on("error", () => response.destroy());
    };
  }
  const site = await startSite(t, files, { "content-security-policy": "default-src 'self'" });
  const page = await newPage(t);
  await page.addInitScript(() => {
    window.violations = [];
    addEventListener("securitypolicyviolation", (event) => window.violations.push(event.violatedDirective));
  });
  await page.goto(site.url);
  await fill(page);
  await send(page);
  assert.deepEqual(await page.evaluate(() => window.violations), []);
  assert.equal(await page.$eval(".formgate-status", (status) => getComputedStyle(status).borderLeftWidth), "4px");
  assert.equal(gate.records()[0].decision, "allow");
});

for (const [value, code, decision] of [
  ["Ohio", "honeypot.autofilled", /allow|suspect/],
  ["anna@example.org", "honeypot.autofilled", /allow|suspect/],
  ["Muster GmbH", "honeypot.autofilled", /allow|suspect/],
  ["Visit https://example.com/offer", "honeypot.filled", /suspect/],
]) {
  test(`a trap holding "${value}" is ${code}, and alone drops nothing`, async (t) => {
    const { gate, page } = await visit(t);
    await fill(page);
    await page.$eval(TRAP, (trap, text) => (trap.value = text), value);
    await send(page);
    const [record] = gate.records();
    assert.match(record.decision, decision);
    assert.deepEqual(codes(record), [code]);
  });
}

test("a form added later is wired up, whatever its fields are called; a foreign one is not", async (t) => {
  const body = () => `<form action="/f/other" method="post"></form>`;
  const { gate, page, decisions } = await visit(t, { body });
  const odd = ["action", "reset", "append", "submit", "contains"].map((name) => `<input type="hidden" name="${name}">`);
  const late = form(gate).replace("</form>", `${odd.join("")}</form>`);
  await page.$eval("main", (main, markup) => main.insertAdjacentHTML("beforeend", markup), late);
  await fill(page);
  await send(page);
  assert.deepEqual(decisions(), ["allow"]);
  assert.equal(await page.innerHTML("form[action='/f/other']"), "");
});

test("an error stands beside its field until it is mended, and the text stays", async (t) => {
  const { page } = await visit(t);
  await fill(page, { email: "<b>anna" });
  await send(page, "error");
  const note = page.locator("#email + .formgate-error");
  assert.match(await note.textContent(), /valid e-mail address/);
  assert.equal(await page.getAttribute("#email", "aria-describedby"), `why ${await note.getAttribute("id")}`);
  assert.equal(await page.getAttribute("#email:focus", "aria-invalid"), "true");
  assert.equal(await page.inputValue("[name=message]"), MESSAGE);
  await assertAccessible(page);
  await page.fill("#email", "anna@example.org");
  assert.equal(await page.locator(".formgate-error, [aria-invalid]").count(), 0);
  assert.equal(await page.getAttribute("#email", "aria-describedby"), "why");
});

test("a typo is mended with one click, and only the domain leaves the page", async (t) => {
  const { page } = await visit(t);
  const asked = watch(page, /hint/);
  await fill(page, { email: "anna@gmial.com" });
  const hint = page.getByRole("button", { name: "Did you mean anna@gmail.com?" });
  await hint.waitFor();
  await assertAccessible(page);
  await hint.click();
  assert.equal(await page.inputValue("#email"), "anna@gmail.com");
  assert.deepEqual(asked.map((request) => new URL(request.url()).search), ["?domain=gmial.com"]);
});

test("a lost answer and a 503 are retried without a second delivery", async (t) => {
  const { gate, page, decisions } = await visit(t);
  let tries = 0;
  await page.route(`${gate.url}/f/contact`, async (route) => {
    if (++tries === 1) return route.fetch().then(() => route.abort());
    const headers = { "access-control-allow-origin": "*" };
    return tries === 2 ? route.fulfill({ status: 503, headers }) : route.continue();
  });
  await fill(page, { email: "anna@example.org" });
  await send(page);
  assert.deepEqual([tries, decisions()], [3, ["allow"]]);
});

test("after four time-outs the text stays, and sending again repeats the same post", async (t) => {
  const { gate, page, decisions } = await visit(t, { clock: true });
  const posts = watch(page, /^POST/);
  await page.route(`${gate.url}/f/contact`, () => {});
  await fill(page);
  await Promise.all([page.waitForRequest(`${gate.url}/f/contact`), press(page)]);
  while (!(await page.isVisible("[data-state=error]"))) await page.clock.runFor(1000);
  assert.equal(posts.length, 4);
  assert.equal(await page.inputValue("[name=message]"), MESSAGE);
  await page.unrouteAll();
  await send(page);
  assert.equal(new Set(posts.map((post) => post.headers()["idempotency-key"])).size, 1);
  assert.deepEqual(decisions(), ["allow"]);
});

test("the device limit holds across a reload and then passes", async (t) => {
  const config = `${EASY}device_limit = { max = 1, per = "1h" }`;
  const { page, decisions } = await visit(t, { config, clock: true });
  await fill(page);
  await send(page);
  await page.reload();
  await fill(page, { message: "And on Sunday?" });
  await send(page, "error");
  assert.deepEqual(decisions(), ["allow"]);
  await page.clock.setSystemTime(Date.now() + 3_700_000);
  await send(page);
  assert.deepEqual(decisions(), ["allow", "allow"]);
});

test("a page's handler sends its own data through the API", async (t) => {
  const { gate, page } = await visit(t, { body: () => `<form data-formgate="contact">${FIELDS}</form>` });
  await page.$eval("form", (element) =>
    element.addEventListener("submit", async (event) => {
      event.preventDefault();
      window.answer = await window.formgate.send(element, { message: "Is there parking nearby?" });
    }),
  );
  await press(page);
  const answer = await (await page.waitForFunction(() => window.answer)).jsonValue();
  const [record] = gate.records();
  assert.deepEqual([answer.ok, answer.id], [true, record.id]);
  assert.deepEqual(record.fields, { message: "Is there parking nearby?" });
  await assert.rejects(page.evaluate(() => window.formgate.send("contact")), /expected a <form>/);
});

test("events carry the answer, and cancelling one leaves the display to the page", async (t) => {
  const { page } = await visit(t);
  await page.evaluate(() => {
    addEventListener("formgate:error", ({ detail }) => (window.wrong = detail.errors[0].field));
    addEventListener("formgate:success", (event) => {
      event.preventDefault();
      window.sent = event.detail.ok;
    });
  });
  await fillWithToken(page, { email: "anna" });
  await press(page);
  await shown(page, "error");
  assert.equal(await page.evaluate(() => window.wrong), "email");
  await page.fill("#email", "anna@example.org");
  await press(page);
  await page.waitForFunction(() => window.sent);
  assert.equal(await page.textContent(".formgate-status"), "");
  assert.equal(await page.inputValue("[name=message]"), MESSAGE);
});
