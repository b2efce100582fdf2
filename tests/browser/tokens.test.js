// When tokens are fetched, renewed and waited for.

import assert from "node:assert/strict";
import { test } from "node:test";
import { codes, EASY, FIELDS, fill, fillWithToken, MESSAGE, press, send, shown, visit, watch } from "./contact.js";
import { read } from "./support.js";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const ownBackEnd = () => `<form action="/thanks" method="post" data-formgate="contact">${FIELDS}</form>`;

test("a page cached a week ago is accepted from another origin, with default settings", async (t) => {
  const { gate, page } = await visit(t, { config: "", clock: true });
  gate.advance(7 * 24 * HOUR);
  await fillWithToken(page);
  gate.advance(40_000);
  assert.match(await send(page), /Thank you/);
  const [record, ...others] = gate.records();
  assert.deepEqual([record.decision, codes(record), others], ["allow", [], []]);
  const fields = { name: "Anna Beispiel", email: "anna@example.org", message: MESSAGE, topic: "hours" };
  assert.deepEqual(record.fields, fields);
  assert.equal(await page.inputValue("[name=message]"), "");
});

test("a page's age earns no credit, and a quick person waits instead of failing", async (t) => {
  const { gate, page } = await visit(t, { config: `work = 8\nquick_time = "1m"` });
  gate.advance(3 * HOUR);
  await fill(page);
  await send(page);
  const [record] = gate.records();
  assert.equal(record.decision, "allow");
  assert.match(codes(record).join(), /^\w+\.quick$/);
});

for (const [name, span] of [["6 minutes", 6 * MINUTE], ["9 hours", 9 * HOUR]]) {
  test(`a tab left open for ${name} posts once, with its first start time`, async (t) => {
    const { gate, page } = await visit(t, { config: `work = 8\ntoken_lifetime = "5m"`, clock: true });
    const posts = watch(page, /^POST/);
    await page.evaluate(() => {
      const { subtle } = crypto;
      const derive = subtle.deriveBits.bind(subtle);
      subtle.deriveBits = (...task) => (window.hasToken = derive(...task));
    });
    await fill(page);
    await page.waitForFunction(() => "hasToken" in window);
    gate.advance(span);
    // As after sleep: the date jumps, and no timer has fired.
    await page.clock.setSystemTime(Date.now() + span);
    await send(page);
    assert.equal(posts.length, 1);
    assert.deepEqual(gate.records().map(codes), [[]]);
  });
}

test("a token is renewed before it expires", async (t) => {
  const { page } = await visit(t, { clock: true });
  await fillWithToken(page);
  const renewal = page.waitForResponse(/token\?renew=/);
  for (let minute = 0; minute < 29; minute++) await page.clock.fastForward(MINUTE);
  assert.equal((await renewal).status(), 200);
});

test("a token that expired unnoticed is replaced unnoticed", async (t) => {
  const { gate, page, decisions } = await visit(t);
  await fillWithToken(page);
  gate.advance(HOUR);
  await send(page);
  assert.equal(decisions().filter((decision) => decision === "allow").length, 1);
});

test("a second tab leaves the first one's token alone", async (t) => {
  const { site, page, decisions } = await visit(t);
  await fillWithToken(page);
  const other = await page.context().newPage();
  await other.goto(site.url);
  await fillWithToken(other, { message: "And on Sunday?" });
  await send(page);
  await send(other);
  assert.deepEqual(decisions(), ["allow", "allow"]);
});

test("a quick correction counts from the first use", async (t) => {
  const { gate, page } = await visit(t, { config: "work = 8" });
  await fillWithToken(page, { email: "anna" });
  gate.advance(MINUTE);
  await send(page, "error");
  await page.fill("[name=email]", "anna@example.org");
  await send(page);
  assert.deepEqual(gate.records().filter((record) => record.decision === "allow").map(codes), [[]]);
});

test("each attempt at a site's own back end has a good token, its submitter and one event", async (t) => {
  const files = {
    "/login.js": `window.attempts = [];
      document.forms[0].addEventListener("submit", (event) => {
        event.preventDefault();
        attempts.push(Object.fromEntries(new FormData(event.target, event.submitter)));
      });`,
  };
  const body = () => `${ownBackEnd()}<script src="/login.js"></script>`;
  const { gate, page, decisions } = await visit(t, { body, files });
  for (const [index, message] of ["A first attempt", "A second attempt"].entries()) {
    await fill(page, { message });
    await press(page);
    await page.waitForFunction((count) => window.attempts.length === count, index + 1);
  }
  for (const attempt of await page.evaluate(() => window.attempts)) {
    assert.equal(attempt.topic, "hours");
    const headers = { accept: "application/json" };
    const post = { method: "POST", headers, body: new URLSearchParams(attempt) };
    assert.equal((await fetch(`${gate.url}/f/contact`, post)).status, 200);
  }
  assert.equal(decisions().length, 2);
});

test("a double click is one delivery and leaves the success on show", async (t) => {
  const { page, decisions } = await visit(t);
  await fillWithToken(page);
  await page.evaluate(async () => {
    const button = document.querySelector("button");
    button.click();
    button.click();
    await new Promise((resolve) => addEventListener("formgate:success", resolve));
    await new Promise((resolve) => setTimeout(resolve));
    button.click();
  });
  await page.waitForTimeout(300);
  assert.match(await page.textContent(".formgate-status"), /Thank you/);
  assert.deepEqual(decisions(), ["allow"]);
});

test("after Back the form works again, with a fresh token", async (t) => {
  const { site, page } = await visit(t, { body: ownBackEnd });
  // The page goes on by itself, since Playwright cannot follow one out of the back-forward cache.
  await page.evaluate(() =>
    addEventListener("pageshow", ({ persisted }) => persisted && document.querySelector("button").click()),
  );
  await fill(page);
  await press(page);
  await page.waitForURL(/thanks/);
  await page.evaluate(() => setTimeout(() => history.back()));
  for (let tries = 0; site.posts.length < 2 && tries < 200; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  const posts = site.posts.map(({ body }) => new URLSearchParams(body));
  assert.deepEqual(posts.map((post) => post.get("message")), [MESSAGE, MESSAGE]);
  assert.equal(new Set(posts.map((post) => post.get("altcha")).filter(Boolean)).size, 2);
});

test("a fingerprint is taken only when asked for, and canvas noise costs nothing", async (t) => {
  const prints = [];
  for (const fingerprint of [false, true]) {
    const { gate, page } = await visit(t, { config: `${EASY}fingerprint = ${fingerprint}` });
    await page.evaluate(() => (HTMLCanvasElement.prototype.toDataURL = () => `${Math.random()}`));
    const take = async () => (await window.formgate.fields(document.forms[0]))._fg_fingerprint;
    prints.push(await page.evaluate(take), await page.evaluate(take));
    await fill(page);
    await send(page);
    assert.deepEqual(gate.records().map(codes), [[]]);
  }
  assert.deepEqual(prints.map((print) => print?.length), [undefined, undefined, 32, 32]);
  assert.notEqual(prints[2], prints[3]);
});

test("a driven browser says so", async (t) => {
  const { gate, page } = await visit(t);
  await page.evaluate(() => Object.defineProperty(navigator, "webdriver", { value: true }));
  await fill(page);
  await press(page);
  await shown(page, "success");
  assert.match(codes(gate.records()[0]).join(), /webdriver/);
});

test("the official ALTCHA widget passes", async (t) => {
  const files = { "/altcha.js": read("node_modules/altcha/dist/main/altcha.js") };
  const { gate, site, page, decisions } = await visit(t, { files });
  await page.goto(`${site.url}/thanks`);
  await page.setContent(`<form action="${gate.url}/f/contact" method="post">${FIELDS}
    <altcha-widget challenge="${gate.url}/f/contact/token" auto="onfocus"></altcha-widget></form>
    <script type="module" src="/altcha.js"></script>`);
  await fill(page);
  await page.waitForFunction(() => new FormData(document.forms[0]).get("altcha"));
  await press(page);
  await page.getByText("Message sent").waitFor();
  assert.deepEqual(decisions(), ["allow"]);
});
