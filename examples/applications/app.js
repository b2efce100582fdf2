// A stand-in for the existing app. It stores each application with the score that it was handed.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

const page = readFileSync(new URL("index.html", import.meta.url));

const server = createServer(async (request, response) => {
  if (request.method !== "POST") {
    return response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(page);
  }
  const fields = await json(request).catch(() => undefined);
  console.log(JSON.stringify({ fields, score: Number(request.headers["formgate-score"]) }));
  response.writeHead(201, { "content-type": "application/json" });
  response.end(JSON.stringify({ message: "Vielen Dank für Ihre Anmeldung." }));
});

server.listen(Number(process.env.PORT ?? 3000), "127.0.0.1", () => {
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  console.log(`http://127.0.0.1:${port}`);
});
