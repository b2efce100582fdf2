// An app behind the reverse proxy gains nothing but the script tag.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { assertAccessible, html, newPage, read, root, startGate, startSite } from "./support.js";

test("the applications example, whose page posts with fetch", async (t) => {
  const app = spawn(process.execPath, ["examples/applications/app.js"], { cwd: root, env: { PORT: "0" } });
  t.after(() => app.kill());
  const printed = createInterface(app.stdout)[Symbol.asyncIterator]();
  const APP_URL = (await printed.next()).value;
  const gate = await startGate(t, read("examples/applications/formgate.toml"), { APP_URL });
  const page = await newPage(t);
  await page.goto(gate.url);
  await page.getByLabel("Name").fill("Anna Beispiel");
  await page.getByLabel("E-Mail").fill("anna@example.org");
  await page.getByRole("button").click();
  await page.getByText("Vielen Dank für Ihre Anmeldung.").waitFor();
  const { fields, score } = JSON.parse((await printed.next()).value);
  assert.equal(fields.name, "Anna Beispiel");
  assert.deepEqual([score, gate.records()[0].decision], [gate.records()[0].score, "allow"]);
  await assertAccessible(page);
});

test("plain forms and XMLHttpRequest get tokens, and other requests none", async (t) => {
  const form = `<form method="post" action="/tours/7/book"><input name="message"><button>Send</button></form>`;
  const site = await startSite(t, {
    "/": html(`${form}<script src="/formgate.js" defer></script>`),
    "/tours/7/book": html("Booked"),
    "/other": (request, response) => response.end("untouched"),
  });
  const gate = await startGate(
    t,
    `[forms.tours]\nwork = 2\nmin_time = "0s"
    [[proxy]]\npaths = ["/tours/*/book"]\nform = "tours"\nupstream = "${site.url}"`,
  );
  const page = await newPage(t);
  await page.goto(gate.url);
  const send = (path) =>
    new Promise((resolve) => {
      const request = new XMLHttpRequest();
      request.open("POST", path);
      request.onload = () => resolve(request.responseText);
      request.send(new URLSearchParams({ message: "By script" }));
    });
  const other = page.waitForRequest("**/other");
  assert.equal(await page.evaluate(send, "/other"), "untouched");
  assert.equal((await other).headers()["formgate-token"], undefined);
  assert.match(await page.evaluate(send, "/tours/7/book"), /Booked/);

  await page.getByRole("textbox").fill("By form");
  await page.getByRole("button").click();
  await page.getByText("Booked").waitFor();
  const seen = gate.records().map(({ decision, fields }) => [decision, fields.message]);
  assert.deepEqual(seen, [["allow", "By script"], ["allow", "By form"]]);
});
