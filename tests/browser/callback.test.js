// The page of examples/callback, on that example's config.

import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { assertAccessible, newPage, read, startGate, startSite } from "./support.js";

test("the callback page mends a number, starts calls, and stops a device after three", async (t) => {
  const phone = new EventEmitter();
  const vapi = await startSite(t, {
    async "/call"(request, response) {
      phone.emit("ring", (await json(request)).customer);
      response.writeHead(201).end("{}");
    },
  });
  const gate = await startGate(t, read("examples/callback/formgate.toml"), {
    VAPI_URL: vapi.url,
    VAPI_KEY: "key",
    VAPI_ASSISTANT_ID: "assistant-1",
    VAPI_PHONE_NUMBER_ID: "line-1",
  });
  const index = read("examples/callback/index.html").replaceAll("http://127.0.0.1:8080", gate.url);
  const page = await newPage(t);
  await page.goto((await startSite(t, { "/": index })).url);
  const ask = async (number, state) => {
    await page.getByLabel("Name").fill("Erika Beispiel");
    await page.locator("[type=tel]").fill(number);
    await page.getByRole("button", { name: "Call me" }).click();
    await page.waitForSelector(`.formgate-status[data-state=${state}]`);
  };

  await ask("0900 1 234567", "error");
  assert.match(await page.textContent(".formgate-error"), /cannot call this number/);
  await assertAccessible(page);

  for (let call = 1; call <= 3; call++) {
    // Only the gate's clock moves on, which lifts the address's limit but not the device's.
    if (call === 3) gate.advance(601_000);
    const ring = once(phone, "ring", { signal: AbortSignal.timeout(60_000) });
    await ask("0151 23456789", "success");
    assert.deepEqual(await ring, [{ name: "Erika Beispiel", number: "+4915123456789" }]);
  }
  await ask("0151 23456789", "error");
  const decisions = gate.records().map((record) => record.decision);
  assert.deepEqual(decisions, ["invalid", "allow", "allow", "allow"]);
});
