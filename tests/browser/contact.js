// A contact form on a site of its own, and a visitor who uses it.

import { html, newPage, startGate, startSite } from "./support.js";

export const MESSAGE = "Are you open on Saturday morning?";

export const FIELDS = `
<label>Name <input name="name"></label>
<label for="email">E-mail</label> <input id="email" name="email" aria-describedby="why">
<span id="why">For our reply.</span>
<label>Message <textarea name="message"></textarea></label>
<button name="topic" value="hours">Send</button>`;

export const script = (gate) => `<script src="${gate.url}/formgate.js" defer></script>`;
export const form = (gate) => `<form action="${gate.url}/f/contact" method="post">${FIELDS}</form>`;

/** Most tests need neither the minimum time nor much work. */
export const EASY = `min_time = "1ms"\nquick_time = "1ms"\nwork = 8\n`;

/** Opens the page. `config` continues the form's table; `body` and `headers` are given the gate. */
export async function visit(t, { config = EASY, body = form, files, headers, browser, clock } = {}) {
  const gate = await startGate(t, `[forms.contact]\n${config}`);
  const pages = { "/": html(body(gate) + script(gate)), "/thanks": html("Thanks"), ...files };
  const site = await startSite(t, pages, headers?.(gate));
  const page = await newPage(t, browser);
  if (clock) await page.clock.install();
  await page.goto(site.url);
  return { gate, site, page, decisions: () => gate.records().map((record) => record.decision) };
}

export async function fill(page, { email = "anna@example.org", message = MESSAGE } = {}) {
  await page.fill("[name=name]", "Anna Beispiel");
  await page.fill("[name=email]", email);
  await page.fill("[name=message]", message);
}

/** Fills the form in and waits until the gate has issued its token. */
export const fillWithToken = (page, values) =>
  Promise.all([page.waitForResponse(/\/token/), fill(page, values)]);

export const press = (page) => page.getByRole("button", { name: "Send", exact: true }).click();
export const shown = (page, state) => page.textContent(`.formgate-status[data-state=${state}]`);

export async function send(page, state = "success") {
  await press(page);
  return shown(page, state);
}

/** Collects the page's requests whose method and address match. */
export function watch(page, pattern) {
  const seen = [];
  page.on("request", (r) => pattern.test(`${r.method()} ${r.url()}`) && seen.push(r));
  return seen;
}

export const codes = (record) => record.signals.map((signal) => signal.code);
