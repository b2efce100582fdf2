// A salon's booking system, cut down to the three places where it asks formgate.
import { createHash, randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { checkBooking, limiter } from "./formgate.js";

/**
 * @typedef {import("node:http").IncomingMessage} Request
 * @typedef {[status: number, body: object]} Answer
 * @typedef {(ip: string, body: any, request: Request) => Promise<Answer>} Handler
 */

/** Users by session. @type {Map<string | undefined, string>} */
const sessions = new Map();

/** @param {unknown} text */
const digest = (text) => createHash("sha256").update(String(text)).digest("hex");

/** Only the header that the app's own proxy writes can be believed, and of that only the end.
 * @param {Request} request */
function addressOf(request) {
  const forwarded = request.headers[process.env.CLIENT_IP_HEADER ?? "x-forwarded-for"];
  return String(forwarded ?? request.socket.remoteAddress).split(",").at(-1)?.trim() ?? "";
}

/** @type {Record<string, Handler>} */
const handlers = {
  async "/bookings"(ip, fields) {
    const { decision, message, errors, hints } = await checkBooking(ip, fields);
    if (decision === "allow" || decision === "suspect") return [201, { hints }];
    if (decision === "invalid") return [400, { message, errors, hints }];
    if (decision === "limited") return [429, { message }];
    return [403, { message: "Bitte ruf uns für deinen Termin an." }];
  },

  async "/login"(ip, { user, password }) {
    const { allowed, message } = await limiter("login", "hit", { ip });
    if (!allowed) return [429, { message }];
    const expected = process.env.ADMIN_PASSWORD;
    if (!expected || digest(password) !== digest(expected)) return [401, { message: "Falsches Passwort." }];
    await limiter("login", "success", { ip });
    const session = randomUUID();
    sessions.set(session, String(user));
    return [200, { session }];
  },

  async "/admin"(ip, _, request) {
    const user = sessions.get(request.headers.authorization);
    if (!user) return [401, { message: "Bitte melde dich an." }];
    const { allowed, message } = await limiter("admin", "hit", { ip, user });
    return allowed ? [200, {}] : [429, { message }];
  },
};

/** @param {Request} request @returns {Promise<Answer>} */
async function answer(request) {
  const handler = handlers[request.url ?? ""];
  if (!handler) return [404, {}];
  try {
    return await handler(addressOf(request), await json(request), request);
  } catch (error) {
    console.error(error);
    return [error instanceof SyntaxError ? 400 : 503, { message: "Bitte versuche es noch einmal." }];
  }
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request);
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
});

server.listen(Number(process.env.PORT ?? 3000), "127.0.0.1", () => {
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  console.log(`http://127.0.0.1:${port}`);
});
