// All that the booking system needs to ask formgate.

/**
 * @typedef {{decision: string, message: string, retry_after: number | null,
 *   errors: {field: string | null, message: string}[], hints: Record<string, string>}} Verdict
 * @typedef {{allowed: boolean, message: string | null, retry_after: number | null}} Allowance
 */

const gate = process.env.FORMGATE_URL ?? "http://127.0.0.1:8080";

/** @param {string} path @param {object} body @returns {Promise<any>} */
async function ask(path, body) {
  const response = await fetch(gate + path, {
    method: "POST",
    headers: { authorization: `Bearer ${process.env.FORMGATE_API_KEY}`, "content-type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(10_000),
  });
  if (!response.ok) throw new Error(`formgate answered ${response.status}: ${await response.text()}`);
  return response.json();
}

/** @param {string} ip @param {unknown} fields @returns {Promise<Verdict>} */
export const checkBooking = (ip, fields) => ask("/v1/check", { form: "booking", ip, fields });

/**
 * @param {"login" | "admin"} name @param {"hit" | "peek" | "success"} action
 * @param {{ip: string, user?: string}} key @returns {Promise<Allowance>}
 */
export const limiter = (name, action, key) => ask(`/v1/limiters/${name}/${action}`, key);
