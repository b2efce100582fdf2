// The dashboard, as a shop's owner uses it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startShop } from "./shop.js";
import { assertAccessible, newPage } from "./support.js";

const PASSWORD = "correct horse battery";
const DESKTOP = { width: 1200, height: 800 };
const PHONE = { width: 375, height: 740 };
const PAGES = {
  overview: "",
  records: "/records",
  outbox: "/outbox",
  blocks: "/lists",
  allowed: "/lists?list=allow",
  limited: "/limited",
  actions: "/log",
  security: "/log/security",
  counter: "/log/security?counter=site",
};

const onward = (page, role, name) =>
  Promise.all([page.waitForEvent("load"), page.getByRole(role, { name, exact: true }).first().click()]);
const press = (page, name) => onward(page, "button", name);
const follow = (page, name) => onward(page, "link", name);

/** A tab in which whatever the CSP has to stop fails the test. */
async function newTab(t, options) {
  const page = await newPage(t, { viewport: DESKTOP, ...options });
  const violations = [];
  page.on("console", (message) => /Content.Security.Policy/.test(message.text()) && violations.push(message.text()));
  t.after(() => assert.deepEqual(violations, []));
  return page;
}

async function setUp(page) {
  await page.getByLabel("User name").fill("office");
  await page.getByLabel("New password").fill(PASSWORD);
  await page.getByLabel("The same again").fill(PASSWORD);
  await press(page, "Save and sign in");
}

async function signIn(page, password) {
  await page.getByLabel("User name").fill("office");
  await page.getByLabel("Password").fill(password);
  await press(page, "Sign in");
}

/** Checks both widths and colour schemes. FORMGATE_SCREENSHOTS names a folder for pictures. */
async function inspect(page, name) {
  for (const [size, colorScheme] of [[PHONE, "dark"], [DESKTOP, "light"]]) {
    await page.setViewportSize(size);
    await page.emulateMedia({ colorScheme });
    await assertAccessible(page);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), name);
    const folder = process.env.FORMGATE_SCREENSHOTS;
    if (folder) await page.screenshot({ path: `${folder}/admin-${name}-${colorScheme}.png`, fullPage: true });
  }
}

for (const javaScriptEnabled of [true, false]) {
  test(`${javaScriptEnabled ? "with" : "without"} JavaScript, a held message is rescued, and spam blocked and erased`, async (t) => {
    const { gate, smtp, post } = await startShop(t);
    const page = await newTab(t, { javaScriptEnabled });
    await page.goto(await gate.dashboardLink());
    await setUp(page);
    await follow(page, "office");
    await press(page, "Sign out");

    await post(["qTzRkWpLxBvNaeHd", "anna@example.org", "hGfDsKjLwQeRtYuZ"], "203.0.113.7", { order: "Lastenrad 4711" });
    const spam = ["zXcVbNmAsDfGhJkL", "win@coin.example", "pOiUyTrEwQlKjHgF"];
    await post(spam, "198.51.100.7");
    await page.goto(`${gate.url}/admin/records`);
    await signIn(page, "a wrong guess");
    assert.equal(await page.getByRole("alert").textContent(), "The name or the password is wrong.");
    await signIn(page, PASSWORD);

    await page.getByRole("searchbox").fill("lastenrad");
    await page.getByLabel("Decision").selectOption("Held back");
    await press(page, "Search");
    assert.equal(await page.locator(".rows li").count(), 1);
    await follow(page, "qTzRkWpLxBvNaeHd");
    await page.getByText("The name is random letters").waitFor();
    await press(page, "Release");
    assert.match(await page.getByRole("status").textContent(), /^Released/);
    assert.match((await smtp.next()).body, /Lastenrad 4711/);
    assert.equal(await page.getByRole("button", { name: "Release" }).count(), 0);

    await follow(page, "Submissions");
    await page.getByLabel(`Choose ${spam[0]}`).check();
    await press(page, "Block");
    await page.getByLabel("For how long").selectOption("7 days");
    await press(page, "Block");
    await post(spam, "198.51.100.7");
    await follow(page, spam[0]);
    await press(page, "Erase");
    await press(page, "Erase");
    assert.equal(await page.getByRole("status").textContent(), "Erased for good.");
    const kept = gate.records().map(({ decision, ip, released }) => [decision, ip, Boolean(released)]);
    assert.deepEqual(kept, [["spam", "203.0.113.7", true], ["blocked", "198.51.100.7", false]]);
  });
}

test("every page is accessible and fits a phone, empty and full", async (t) => {
  const { gate, liveAWeek } = await startShop(t);
  const page = await newTab(t, { permissions: ["clipboard-read", "clipboard-write"] });
  const open = (path) => page.goto(`${gate.url}/admin${path}`);
  await open("");
  await inspect(page, "login");
  await page.goto(await gate.dashboardLink());
  await inspect(page, "setup");
  await setUp(page);
  const others = { account: "/account", person: "/person", tester: "/tester", trouble: "/records/none", forms: "/forms" };
  for (const [name, path] of Object.entries({ ...PAGES, ...others })) {
    await open(path);
    await inspect(page, `empty-${name}`);
  }
  await page.getByRole("button", { name: "Copy the HTML" }).last().click();
  await page.getByText("Copied").waitFor();
  assert.ok((await page.evaluate(() => navigator.clipboard.readText())).startsWith(`<form action="${gate.url}/f/contact"`));

  const id = await liveAWeek();
  const stranger = await newTab(t);
  await stranger.goto(`${gate.url}/admin`);
  await signIn(stranger, "a wrong guess");
  await open("/lists?list=allow");
  await page.getByRole("textbox", { name: "Sender" }).fill("192.0.2.0/24");
  await page.getByLabel("Note").fill("Our workshop");
  await press(page, "Add");
  await open("/records?sender=198.51.100.1");
  await page.getByLabel("Choose all").check();
  await press(page, "Erase");
  await inspect(page, "erase");
  await open("/records?sender=198.51.100.1");
  await page.getByLabel("Choose SEO Team").check();
  await press(page, "Block");
  await inspect(page, "block");
  await press(page, "Block");
  await open("/tester");
  await Promise.all([page.waitForEvent("load"), page.getByLabel("Form").selectOption("contact")]);
  await page.getByLabel("Message").fill("Buy backlinks at https://rank.example and reach the first page of Google!");
  await press(page, "Judge it");
  await page.getByText("Contains a link").waitFor();
  await inspect(page, "verdict");
  for (const [name, path] of Object.entries({ ...PAGES, record: `/records/${id}`, filters: "/records?signal=name.random" })) {
    await open(path);
    assert.equal(await page.locator(".empty").count(), 0, name);
    await inspect(page, name);
  }
  await open("?period=30d");
  await follow(page, "Deutsch");
  assert.equal(await page.textContent("h1"), "Übersicht");
  await inspect(page, "german");
});
