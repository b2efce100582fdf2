// Prints how long the widget takes to solve a token of the default work.

import { test } from "node:test";
import { visit } from "./contact.js";

const ROUNDS = 21;

test("solving", async (t) => {
  const { page } = await visit(t, { config: `min_time = "1ms"` });
  const solutions = [];
  while (solutions.length < ROUNDS) {
    const { altcha } = await page.evaluate(() => window.formgate.fields(document.forms[0]));
    solutions.push(JSON.parse(atob(altcha)).solution);
  }
  const mean = (key) => Math.round(solutions.reduce((sum, one) => sum + one[key], 0) / ROUNDS);
  t.diagnostic(`mean of ${ROUNDS} tokens: ${mean("counter")} keys in ${mean("time")} ms`);
});
