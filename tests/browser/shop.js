// A small shop's gate, and a week of what comes in there. The messages are model-written.

import { startGate, startSite, startSmtp } from "./support.js";

const BROWSER = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";
const REAL = [
  ["Anna Beispiel", "anna@example.org", "Hello, are you open on Saturday? I would like to pick up my bike."],
  ["Max Mustermann", "max@example.net", "Guten Tag, was kostet bei Ihnen eine Inspektion für ein Lastenrad?"],
  ["Jane Doe", "jane@example.com", "My gears have been slipping since Monday. Could I bring it in this week?"],
];
const SPAM = [
  ["SEO Team", "seo@rank.example", "We can rank your website on the first page of Google. Buy backlinks at https://rank.example now!"],
  ["qTzRkWpLxBvNaeHd", "x1@mailinator.com", "hGfDsKjLwQeRtYuZ"],
  ["Crypto Desk", "win@coin.example", "Earn money fast with bitcoin! [url=https://coin.example]Click here[/url] for guaranteed profit."],
];
const REGISTRATION = JSON.stringify({
  objectClassName: "ip network",
  entities: [{ roles: ["abuse"], vcardArray: ["vcard", [["email", {}, "text", "abuse@net.example"]]] }],
});

export async function startShop(t) {
  const smtp = await startSmtp(t);
  const outside = await startSite(t, {
    "/gone": (_, response) => response.writeHead(410).end(),
    "/ip/198.51.100.66": (_, response) => response.end(REGISTRATION),
  });
  const config = `
    [server]
    trusted_proxies = ["127.0.0.1"]
    [lookups]
    cloudflare = {}
    rdap.base_url = "${outside.url}"
    [forms.contact]
    token = "optional"
    deliver = ["inbox"]
    limits = [{ key = "ip", max = 4, per = "1h" }]
    fields.device = { kind = "fingerprint" }
    [forms.callback]
    token = "optional"
    honeypots = ["website"]
    weights = { "honeypot.filled" = 45 }
    deliver = [{ target = "orders", on = ["allow"] }, { target = "call", on = ["suspect"] }, "report"]
    [visitor_counters.site]
    [targets]
    inbox = { kind = "smtp", url = "${smtp.url}", from = "forms@example.org", to = "office@example.org" }
    orders = { kind = "webhook", url = "${outside.url}/gone" }
    report = { kind = "abuse", via = "inbox" }
    [targets.call]
    kind = "vapi"
    base_url = "${outside.url}"
    api_key = "key"
    assistant_id = "assistant"
    phone_number_id = "line"
    regions = ["DE"]`;
  const gate = await startGate(t, config);

  /** Gives the record's id. */
  async function post([name, email, message], address, { form = "contact", country = "DE", ...more } = {}) {
    const headers = { "content-type": "application/json", "user-agent": BROWSER, "accept-language": "en" };
    Object.assign(headers, { "x-forwarded-for": address, "cf-ipcountry": country });
    const body = JSON.stringify({ name, email, message, ...more });
    return (await (await fetch(`${gate.url}/f/${form}`, { method: "POST", headers, body })).json()).id;
  }

  /** Gives the id of a spam record. */
  async function liveAWeek() {
    for (const [day, [real, spam]] of [[4, 3], [6, 5], [5, 2], [8, 9], [7, 4], [3, 6], [5, 3]].entries()) {
      if (day > 0) gate.advance(86_400_000);
      for (let n = 0; n < real; n++) await post(REAL[n % 3], `203.0.113.${day * 10 + n + 1}`, { country: n % 4 ? "DE" : "AT" });
      for (let n = 0; n < spam; n++) await post(SPAM[n % 3], `198.51.100.${day + 1}`, { country: day % 2 ? "US" : "NL", device: "c0ffee42" });
    }
    const form = "callback";
    await post(REAL[0], "203.0.113.201", { form });
    await post(REAL[1], "203.0.113.202", { form });
    await post(REAL[2], "203.0.113.203", { form, phone: "+4930123456", website: "x" });
    await post(SPAM[1], "198.51.100.66", { form });
    await post(SPAM[2], "198.51.100.67", { form });
    await fetch(`${gate.url}/count/site?action=getVisitorId&fp=c0ffee42`);
    return post(SPAM[0], "198.51.100.7", { country: "NL", device: "c0ffee42" });
  }
  return { gate, smtp, post, liveAWeek };
}
