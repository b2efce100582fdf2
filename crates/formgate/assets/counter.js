// formgate's visitor counter. It fills in the elements that name a counter:
//   <span data-formgate-visitor="site"></span> of <span data-formgate-total="site"></span>
(() => {
  "use strict";

  const TIMEOUT = 10_000;
  const RETRY_PAUSES = [1_000, 2_000, 4_000];
  const TOTAL_LIFETIME = 5 * 60_000;
  const script = /** @type {HTMLScriptElement} */ (document.currentScript);
  const gate = new URL(script.dataset.gate?.replace(/\/*$/, "/") ?? script.src, document.baseURI);

  /** @typedef {"localStorage" | "sessionStorage"} Area */
  /** @typedef {{visitorId?: number, totalVisitors: number}} Answer */

  /**
   * Storage can be blocked, full or hold anything.
   * @param {Area} area
   * @param {string} key
   * @returns {Record<string, unknown>}
   */
  function load(area, key) {
    try {
      return Object(JSON.parse(window[area].getItem(`formgate:${key}`) ?? "{}"));
    } catch {
      return {};
    }
  }

  /**
   * @param {Area} area
   * @param {string} key
   * @param {object} value
   */
  function save(area, key, value) {
    try {
      window[area].setItem(`formgate:${key}`, JSON.stringify(value));
    } catch {
      // The next page asks again.
    }
  }

  /** @returns {string} */
  function drawing() {
    try {
      const canvas = document.createElement("canvas");
      const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
      pen.font = "17px serif";
      pen.fillStyle = "#2a7";
      pen.fillText("Zähler № 1 \u{1f522}", 3, 24);
      return canvas.toDataURL();
    } catch {
      return "";
    }
  }

  /** @returns {string} */
  function fingerprint() {
    const { value: kept } = load("localStorage", "counter-fingerprint");
    if (typeof kept === "string" && /^[0-9a-f]{16}$/.test(kept)) return kept;
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    const { width, height, colorDepth } = screen;
    const { userAgent, language } = navigator;
    const traits = [drawing(), userAgent, language, timeZone, width, height, colorDepth].join();
    // FNV-1a, since pages on plain HTTP have no WebCrypto digest.
    let hash = 0xcbf29ce484222325n;
    for (const byte of new TextEncoder().encode(traits)) {
      hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
    }
    const value = hash.toString(16).padStart(16, "0");
    save("localStorage", "counter-fingerprint", { value });
    return value;
  }

  /**
   * Gives nothing if the server refuses or stays out of reach.
   * @param {URL} url
   * @returns {Promise<Answer | undefined>}
   */
  async function ask(url) {
    for (const pause of [0, ...RETRY_PAUSES]) {
      if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
      const abort = new AbortController();
      const timer = setTimeout(() => abort.abort(), TIMEOUT);
      try {
        const response = await fetch(url, { signal: abort.signal, credentials: "omit" });
        if (response.status >= 400 && response.status < 500) return;
        const answer = await response.json();
        if (Number.isInteger(answer.totalVisitors)) return answer;
      } catch {
        // Worth another try.
      } finally {
        clearTimeout(timer);
      }
    }
  }

  /**
   * @param {string} kind
   * @returns {Element[]}
   */
  const marked = (kind) => [...document.querySelectorAll(`[data-formgate-${kind}]`)];

  /** @param {string} name */
  async function run(name) {
    const route = new URL(`count/${encodeURIComponent(name)}`, gate).href;
    /** @param {Record<string, string>} query */
    const call = (query) => ask(new URL(`${route}?${new URLSearchParams(query)}`));
    /** @param {string} kind */
    const places = (kind) =>
      marked(kind).filter((place) => place.getAttribute(`data-formgate-${kind}`) === name);
    /** @type {(kind: string, text: unknown) => void} */
    const show = (kind, text) => places(kind).forEach((place) => (place.textContent = `${text}`));

    const { total, time } = load("localStorage", route);
    const age = Date.now() - Number(time);
    const isFresh = Number.isInteger(total) && age >= 0 && age < TOTAL_LIFETIME;
    if (Number.isInteger(total)) show("total", total);

    const visit = load("sessionStorage", route);
    let answer;
    if (places("visitor").length && !Number.isInteger(visit.number)) {
      // Kept before it is sent, so that a reload is a retry too.
      const rid = String(visit.rid ?? crypto.getRandomValues(new Uint32Array(4)).join(""));
      save("sessionStorage", route, { rid });
      answer = await call({ action: "getVisitorId", fp: fingerprint(), rid });
      save("sessionStorage", route, { rid, number: answer?.visitorId });
      show("visitor", answer?.visitorId ?? `L${rid.slice(-6)}`);
    } else {
      show("visitor", visit.number);
      if (!isFresh && places("total").length) answer = await call({ action: "getStats" });
    }
    if (answer) {
      save("localStorage", route, { total: answer.totalVisitors, time: Date.now() });
      show("total", answer.totalVisitors);
    }
  }

  function start() {
    const names = ["visitor", "total"].flatMap((kind) =>
      marked(kind).map((place) => place.getAttribute(`data-formgate-${kind}`) ?? ""),
    );
    new Set(names).forEach(run);
  }

  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", start);
  else start();
})();
