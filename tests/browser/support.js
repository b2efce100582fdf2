// The real binary, a site on another origin and Chromium, all on loopback.
// Whatever takes a test's context `t` is stopped when that test ends.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";
import { after } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const read = (path) => readFileSync(join(root, path), "utf8");
const binary = resolve(root, process.env.FORMGATE_BIN ?? "target/debug/formgate");

/** Serves `config`, or the demo without one. */
export async function startGate(t, config, env = {}) {
  const cwd = mkdtempSync(join(tmpdir(), "formgate-"));
  const clock = join(cwd, "clock");
  const options = { cwd, env: { ...process.env, FORMGATE_CLOCK_FILE: clock, ...env } };
  if (config) writeFileSync(join(cwd, "formgate.toml"), config);
  let child;
  let greeting;
  let ahead = 0;
  const gate = {
    url: "http://127.0.0.1:0",
    /** After `stop`, this starts it again on the same port. */
    async start() {
      child = spawn(binary, ["serve", "--listen", gate.url.slice("http://".length)], options);
      await once(child, "spawn");
      const log = buffer(child.stderr);
      greeting = createInterface(child.stdout)[Symbol.asyncIterator]();
      const { value } = await greeting.next();
      if (!value) assert.fail(`formgate did not start: ${await log}`);
      gate.url = value.split(" ").at(-1);
    },
    /** The link to the dashboard that the last start printed. */
    async dashboardLink() {
      for await (const line of greeting) if (line.includes("/admin")) return line.split(" ").at(-1);
    },
    async stop() {
      if (child.kill("SIGKILL")) await once(child, "exit");
    },
    /** Runs the server's clock ahead. */
    advance(millis) {
      writeFileSync(`${clock}.next`, `+${(ahead += millis)}`);
      renameSync(`${clock}.next`, clock);
    },
    records() {
      const lines = execFileSync(binary, ["export"], options).toString().split("\n");
      return lines.filter(Boolean).map((line) => JSON.parse(line));
    },
  };
  t.after(async () => {
    await gate.stop();
    rmSync(cwd, { recursive: true });
  });
  await gate.start();
  return gate;
}

/** A real SMTP server (aiosmtpd). `next` waits for its next mail. */
export async function startSmtp(t) {
  const child = spawn("python3", [join(root, "crates/formgate/tests/e2e/support/smtp_server.py")]);
  t.after(() => child.kill());
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const next = async () => JSON.parse((await lines.next()).value ?? assert.fail("aiosmtpd is missing"));
  return { url: `smtp://127.0.0.1:${await next()}`, next };
}

const TYPES = { js: "text/javascript", css: "text/css" };

/** Serves `files` (path: text, or a request handler) with `headers`, and keeps what is posted. */
export async function startSite(t, files, headers = {}) {
  const posts = [];
  const server = createServer(async (request, response) => {
    const path = request.url.split("?")[0];
    const file = files[path];
    if (typeof file === "function") return file(request, response);
    if (request.method === "POST") posts.push({ path, body: String(await buffer(request)) });
    const type = TYPES[path.split(".").at(-1)] ?? "text/html";
    response.writeHead(file ? 200 : 404, { "content-type": `${type}; charset=utf-8`, ...headers });
    response.end(file);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, posts };
}

/** A whole document around `body`. */
export const html = (body) => `<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><title>Test</title><main><h1>Test</h1>${body}</main>`;

/** This name leads to loopback, yet is no secure context, so it has no WebCrypto. */
export const PLAIN_HOST = "plain.test";

let browser;
after(async () => (await browser)?.close());

function launch() {
  const path = process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"]);
  return chromium.launch({
    executablePath: String(path).trim(),
    ignoreDefaultArgs: ["--disable-back-forward-cache"],
    args: [
      "--disable-background-networking",
      "--no-proxy-server",
      `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
      // The tests play people, so the browser does not say that it is driven.
      "--disable-blink-features=AutomationControlled",
    ],
  });
}

const VISITOR = {
  userAgent:
    "Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Mobile Safari/537.36",
  viewport: { width: 375, height: 740 },
  locale: "en-GB",
  timezoneId: "Europe/Berlin",
};

/** A tab of a new visitor with a phone. An uncaught error in the page fails the test. */
export async function newPage(t, options = {}) {
  const context = await (await (browser ??= launch())).newContext({ ...VISITOR, ...options });
  context.setDefaultTimeout(20_000);
  const errors = [];
  context.on("weberror", (error) => errors.push(error.error()));
  t.after(async () => {
    await context.close();
    assert.deepEqual(errors, []);
  });
  return context.newPage();
}

export async function assertAccessible(page) {
  await page.evaluate(read("node_modules/axe-core/axe.min.js"));
  const { violations } = await page.evaluate(() => window.axe.run());
  const found = violations.map(({ id, nodes }) => `${id}: ${nodes.map((node) => node.html)}`);
  assert.deepEqual(found, []);
}
