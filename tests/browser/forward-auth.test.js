// The recipes of the docs, run with the real nginx, Caddy and Traefik.

import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { BROWSER, KEY, recipe } from "./recipes.js";
import { startGate, startSite } from "./support.js";

const PAGE = "forward-auth";
const ENV = { FORMGATE_API_KEY: KEY };
const PATH = `${process.env.PATH}:/usr/sbin`;
const TEMP_PATHS = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];

const SERVERS = {
  nginx: {
    language: "nginx",
    file: "nginx.conf",
    args: (dir) => ["-p", dir, "-e", "stderr", "-c", "nginx.conf"],
    around: (port, printed) => `daemon off; master_process off; pid pid; events {}
      http { access_log off; ${TEMP_PATHS.map((name) => `${name}_temp_path ${name};`).join(" ")}
      server { listen 127.0.0.1:${port}; ${printed} location = /ready { return 200; } } }`,
  },
  caddy: {
    language: "caddyfile",
    file: "Caddyfile",
    args: () => ["run"],
    around: (port, printed) =>
      `{\nadmin off\nauto_https off\n}\nhttp://:${port} {\nbind 127.0.0.1\n${printed}\nrespond /ready 200\n}\n`,
  },
  traefik: {
    language: "yaml",
    file: "routes.yml",
    args: (_, port) => [
      `--entrypoints.web.address=127.0.0.1:${port}`,
      "--providers.file.filename=routes.yml",
      "--global.checknewversion=false",
      "--global.sendanonymoususage=false",
    ],
    around: (_, printed, app) => `${printed}
  routers:
    signup: { rule: 'PathPrefix("/signup")', middlewares: [formgate], service: app }
    ready: { rule: 'Path("/ready")', service: app }
  services:
    app: { loadBalancer: { servers: [{ url: "${app.url}" }] } }`,
  },
};

async function freePort() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

async function startProxy(t, name, gate, app) {
  const { language, file, args, around } = SERVERS[name];
  const [cwd, port] = [mkdtempSync(join(tmpdir(), "formgate-")), await freePort()];
  const hosts = { 8080: new URL(gate.url).host, 3000: new URL(app.url).host };
  const printed = recipe(PAGE, language)
    .replace(/127\.0\.0\.1:(\d+)/g, (_, printedPort) => hosts[printedPort])
    .replace("YOUR_API_KEY", KEY);
  writeFileSync(join(cwd, file), around(port, printed, app));
  const child = spawn(name, args(cwd, port), { cwd, env: { PATH, HOME: cwd } });
  let log = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (part) => (log += part));
  t.after(async () => {
    if (child.kill("SIGKILL")) await once(child, "exit");
    rmSync(cwd, { recursive: true });
  });
  const url = `http://127.0.0.1:${port}`;
  // Traefik listens before it has read its routes.
  for (let tries = 0; !(await fetch(`${url}/ready`).catch(() => null))?.ok; tries++) {
    if (child.exitCode !== null || tries > 1200) assert.fail(`${name} did not start: ${log}`);
    await setTimeout(50);
  }
  return url;
}

/** A request from the loopback address `from`; with a body, a post. */
async function visit(url, from, headers = {}, body = undefined) {
  const call = request(url, {
    method: body ? "POST" : "GET",
    localAddress: from,
    agent: false,
    headers: { "user-agent": BROWSER, accept: "*/*", "accept-language": "en", ...headers },
  });
  const [reply] = await once(call.end(body), "response");
  return { status: reply.statusCode, headers: reply.headers, body: await text(reply) };
}

const has = (program) => spawnSync("sh", ["-c", `command -v ${program}`], { env: { PATH } }).status === 0;

for (const name of Object.keys(SERVERS)) {
  const isRequired = process.env.FORMGATE_TEST_ALL && (name !== "traefik" || has("micromamba"));
  const skip = !has(name) && !isRequired && `${name} is not installed`;
  test(`the ${name} recipe passes, limits and refuses`, { skip }, async (t) => {
    const more = `origins = ["https://site.example"]
      fields = { email = { required = true } }
      [lists]
      block = ["127.0.0.4"]`;
    const gate = await startGate(t, recipe(PAGE, "toml") + more, ENV);
    const app = await startSite(t, {
      "/ready": "yes",
      "/signup": async (got, reply) =>
        reply.end(JSON.stringify({ ...got.headers, body: await text(got) })),
    });
    const url = `${await startProxy(t, name, gate, app)}/signup`;

    // None of these may change what is counted, or what the app is told.
    const claims = {
      "x-forwarded-for": "203.0.113.1",
      "formgate-decision": "forged",
      "idempotency-key": "same",
      authorization: "Bearer for-the-app",
    };
    for (let round = 0; round < 10; round++) {
      const passed = await visit(url, "127.0.0.2", claims, "a=1");
      assert.equal(passed.status, 200, passed.body);
      const seen = JSON.parse(passed.body);
      assert.deepEqual(
        [seen["formgate-decision"], seen.authorization, seen.body],
        ["allow", name === "traefik" ? undefined : claims.authorization, "a=1"],
      );
      assert.equal(gate.records().find(({ id }) => id === seen["formgate-id"]).ip, "127.0.0.2");
    }
    const limited = await visit(url, "127.0.0.2", claims, "a=1");
    assert.equal(limited.status, 429);
    assert.ok(Number(limited.headers["retry-after"]) > 0);

    const foreign = { referer: "https://other.example/" };
    assert.equal((await visit(url, "127.0.0.3", foreign)).status, 200);
    assert.equal((await visit(url, "127.0.0.3", foreign, "a=1")).status, 403);
    const blocked = await visit(url, "127.0.0.4");
    assert.deepEqual([blocked.status, blocked.headers["formgate-score"]], [403, undefined]);
    const tool = await visit(url, "127.0.0.5", { "user-agent": "curl/8.5.0" });
    assert.equal(JSON.parse(tool.body)["formgate-decision"], "suspect");

    await gate.stop();
    assert.ok((await visit(url, "127.0.0.6")).status >= 500);
  });
}

test("only a trusted proxy with a key and the visitor's address may ask", async (t) => {
  const gate = await startGate(t, recipe(PAGE, "toml"), ENV);
  const url = `${gate.url}/v1/auth/signup`;
  const [key, address] = [{ authorization: `Bearer ${KEY}` }, { "x-forwarded-for": "203.0.113.1" }];
  assert.equal((await visit(url, "127.0.0.1", address)).status, 401);
  assert.match((await visit(url, "127.0.0.2", { ...key, ...address })).body, /trusted_proxies/);
  assert.match((await visit(url, "127.0.0.1", key)).body, /x-forwarded-for/);
  assert.deepEqual(gate.records(), []);
});
