import { test } from "node:test";
import { assertAccessible, newPage, startGate } from "./support.js";

test("the empty demo is accessible", async (t) => {
  const gate = await startGate(t);
  const page = await newPage(t);
  await page.goto(gate.url);
  await assertAccessible(page);
});
