// Real clients of Akismet and Formspree against the real binary.

import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { Author, Blog, CheckResult, Client, Comment } from "@cedx/akismet";
import { createClient } from "@formspree/core";
import { BROWSER, KEY, recipe } from "./recipes.js";
import { html, newPage, read, startGate, startSite } from "./support.js";

const HAM = "Thank you for the article. Does the bread also work with rye flour?";
const SPAM =
  "Buy viagra and cialis, casino bonus! [url=http://a.example]cheap backlinks[/url] http://b.example http://c.example";

const startAkismet = (t) => startGate(t, recipe("akismet", "toml"), { FORMGATE_API_KEY: KEY });
const clientOf = (gate, key = KEY, options = {}) =>
  new Client(key, new Blog({ url: "https://blog.example" }), { baseUrl: gate.url, ...options });
const comment = (content, author = {}) =>
  new Comment({
    content,
    author: new Author({ name: "Anna", ipAddress: "203.0.113.7", userAgent: BROWSER, ...author }),
  });
const post = (url, fields, headers = {}) =>
  fetch(url, { method: "POST", body: new URLSearchParams(fields), headers, redirect: "manual" });
const check = (gate, fields) => post(`${gate.url}/1.1/comment-check`, { api_key: KEY, ...fields });

test("an Akismet client verifies its key and has comments judged", async (t) => {
  const gate = await startAkismet(t);
  const client = clientOf(gate);
  assert.equal(await client.verifyKey(), true);
  assert.equal(await clientOf(gate, "wrong").verifyKey(), false);
  await assert.rejects(clientOf(gate, "wrong").submitSpam(comment(HAM)), /api_keys/);
  await assert.rejects(client.checkComment(comment(HAM, { ipAddress: "x" })), /user_ip/);

  const answers = [
    [comment(HAM), CheckResult.ham],
    [comment(SPAM, { ipAddress: "203.0.113.8" }), CheckResult.spam],
    [comment(HAM, { ipAddress: "203.0.113.9", email: "anna@" }), CheckResult.ham],
    [comment(HAM, { name: "akismet-guaranteed-spam" }), CheckResult.spam],
    [comment(SPAM, { role: "administrator" }), CheckResult.ham],
  ];
  for (const [asked, result] of answers) assert.equal(await client.checkComment(asked), result);

  const records = gate.records();
  assert.deepEqual(records.map((record) => record.decision).sort(), ["allow", "invalid", "spam"]);
  const { door, ip, fields, signals } = records.find((record) => record.decision === "allow");
  assert.deepEqual([door, ip, fields], ["akismet", "203.0.113.7", { name: "Anna", message: HAM }]);
  assert.ok(!signals.some(({ code }) => /^(headers|agent|token)\./.test(code)));
});

test("the key may lead the host name, and a named honeypot counts", async (t) => {
  const gate = await startAkismet(t);
  const headers = { host: `${KEY}.gate.test`, "content-type": "application/x-www-form-urlencoded" };
  const call = request(`${gate.url}/1.1/verify-key`, { method: "POST", headers }).end("blog=x");
  assert.equal(await text((await once(call, "response"))[0]), "valid");

  await check(gate, { comment_content: HAM, honeypot_field_name: "hp", hp: "http://a.example x" });
  assert.ok(gate.records()[0].signals.some(({ code }) => code === "honeypot.filled"));
});

test("an author's website is no trap, and a recheck counts against no limit", async (t) => {
  const strict = `[forms.comments]
    honeypots = ["website"]
    limits = [{ key = "ip", max = 1, per = "1h" }]`;
  const config = recipe("akismet", "toml").replace("[forms.comments]", strict);
  const gate = await startGate(t, config, { FORMGATE_API_KEY: KEY });
  const answer = async (more) => {
    const sent = { user_ip: "203.0.113.7", comment_author_url: "https://anna.example/" };
    const reply = await check(gate, { ...sent, comment_content: HAM, ...more });
    return [await reply.text(), reply.headers.get("formgate-decision")];
  };
  const recheck = { recheck_reason: "recheck_queue" };
  assert.deepEqual(await answer(recheck), ["false", "allow"]);
  assert.deepEqual(await answer(), ["false", "allow"]);
  assert.deepEqual(await answer(), ["true", "limited"]);
  assert.deepEqual(await answer(recheck), ["false", "allow"]);
  const codes = gate.records().flatMap(({ signals }) => signals.map(({ code }) => code));
  assert.ok(!codes.some((code) => code.startsWith("honeypot.")), String(codes));
});

test("without an [akismet] table, the answer says so", async (t) => {
  const reply = await check(await startGate(t, "[forms.comments]"), {});
  assert.deepEqual([reply.status, await reply.text()], [200, "invalid"]);
  assert.match(reply.headers.get("x-akismet-debug-help"), /\[akismet\]/);
});

test("a submitted comment teaches, the other label replaces it, a test does not", async (t) => {
  const content = "Our alpaca wool slippers ship from the valley workshop every single Tuesday.";
  const scoreAt = async (gate) =>
    Number((await check(gate, { comment_content: content })).headers.get("formgate-score"));
  const [gate, onlyHam] = [await startAkismet(t), await startAkismet(t)];
  const untaught = await scoreAt(gate);

  await clientOf(gate, KEY, { isTest: true }).submitSpam(comment(content));
  assert.equal(await scoreAt(gate), untaught);
  await clientOf(gate).submitSpam(comment(content));
  const taught = await scoreAt(gate);
  assert.ok(taught > untaught, `${taught} after ${untaught}`);

  await clientOf(gate).submitHam(comment(content));
  await clientOf(onlyHam).submitHam(comment(content));
  assert.equal(await scoreAt(gate), await scoreAt(onlyHam));
  assert.ok((await scoreAt(gate)) < taught);
});

const FORMS = `
[forms.contact]
token = "optional"
origins = ["https://site.example"]
redirect = "https://site.example/default"
[forms.open]
token = "optional"
limits = [{ key = "ip", max = 2, per = "1h" }]`;

test("Formspree's client understands success, a field error and a refusal", async (t) => {
  const gate = await startGate(t, FORMS);
  const submit = (data) => createClient().submitForm("open", data, { endpoint: gate.url });

  const wrong = await submit({ _replyto: "anna@", message: HAM });
  assert.match(wrong.getFieldErrors("_replyto")[0].message, /e-mail address/);
  const sent = await submit({ _replyto: "anna@site.example", message: HAM, _gotcha: "" });
  assert.equal(sent.kind, "success");
  assert.ok(gate.records().some((record) => record.reply_to === "anna@site.example"));

  const trapped = new FormData();
  trapped.set("message", HAM);
  trapped.set("_gotcha", "http://a.example x");
  assert.equal((await submit(trapped)).kind, "success");
  const caught = gate.records().find((record) => record.decision === "spam");
  assert.ok(caught.signals.some(({ code }) => code === "honeypot.filled"));
  assert.match((await submit({ message: HAM })).getFormErrors()[0].message, /minute|hour/);
});

test("Formspree's client posts from a page on another origin", async (t) => {
  const library = read("node_modules/@formspree/core/dist/index.mjs");
  const site = await startSite(t, { "/": html(""), "/formspree.js": library });
  const gate = await startGate(t, FORMS.replaceAll("https://site.example", site.url));
  const page = await newPage(t);
  await page.goto(site.url);
  const result = await page.evaluate(
    async ([endpoint, message]) => {
      const client = (await import("/formspree.js")).createClient();
      return client.submitForm("contact", { message, _next: "/thanks" }, { endpoint });
    },
    [gate.url, HAM],
  );
  assert.deepEqual(result, { kind: "success", next: `${site.url}/thanks` });
  assert.equal(gate.records()[0].decision, "allow");
});

test("_next leads only to the form's own sites, on a repeat too", async (t) => {
  const gate = await startGate(t, FORMS);
  const after = async (form, _next, headers) =>
    (await post(`${gate.url}/f/${form}`, { message: HAM, _next }, headers)).headers.get("location");
  const own = "https://site.example/thanks?a=1";
  for (let click = 0; click < 2; click++) {
    assert.equal(await after("contact", own, { "idempotency-key": "one" }), own);
  }
  for (const relative of ["/thanks?a=1", "//site.example/thanks?a=1"]) {
    assert.equal(await after("contact", relative), own);
  }
  for (const foreign of [
    "",
    "/\\other.example",
    "https://other.example/",
    "//other.example",
    "https://site.example.other.example/",
    "https://site.example@other.example/",
    "blob:https://site.example/x",
    "javascript:alert(1)",
  ]) {
    assert.equal(await after("contact", foreign), "https://site.example/default");
  }
  assert.equal(await after("open", own), null);
});
