// formgate's widget. Served as written; docs/widget.md is its manual.
(() => {
  "use strict";
  if ("formgate" in window) return;

  /**
   * @typedef {Record<string, string>} Texts
   * @typedef {{renew: string, wait: number, lifetime: number, fingerprint: boolean,
   *   device_limit: {max: number, per: number} | null, messages: Texts}} Settings
   * @typedef {{payload: string, left: () => number, wait: () => number}} Token
   * @typedef {{ok: boolean, message: string, hints?: Texts, next?: string,
   *   errors: {field: string | null, code: string, message: string}[]}} Answer
   * @typedef {FormData | Record<string, unknown>} Data
   * @typedef {object} State
   * @property {HTMLFormElement} form
   * @property {string} url The form's address at the gate.
   * @property {HTMLInputElement} trap
   * @property {HTMLElement} hidden Holds the token and its companions.
   * @property {HTMLElement} status
   * @property {Map<Element, () => void>} notes How to remove each field's note.
   * @property {Settings} [settings]
   * @property {Promise<Token | undefined>} [token]
   * @property {number} [renewal]
   * @property {Texts} [passing] The fields of the submit event that is being let through.
   * @property {{content: string, request: RequestInit}} [unanswered]
   * @property {boolean} [busy]
   * @property {number} [submitted] When, unless something was typed since.
   */

  const TIMEOUT = 10000;
  const RETRY_AFTER = [1000, 2000, 4000];
  const DOUBLE_CLICK = 1000;
  const BATCH = 8;
  const STYLE = `:where(.formgate-error,.formgate-hint,.formgate-status:not(:empty)){display:block;margin:.5em 0}
:where(.formgate-error,.formgate-status[data-state]){border-left:4px solid #d93025;padding-left:.6em}
:where(.formgate-status[data-state=success]){border-color:#1e8e3e}
:where(.formgate-status[data-state=sending]){border-color:gray}
.formgate-hint>:where(button){all:unset;outline:revert;cursor:pointer;text-decoration:underline}`;

  const gate = new URL(".", document.currentScript?.getAttribute("src")
    ? /** @type {HTMLScriptElement} */ (document.currentScript).src
    : location.origin);
  // A field named "reset" or "append" hides the form's method of that name.
  const { append, contains, requestSubmit, reset, submit } = HTMLFormElement.prototype;
  /** @type {WeakMap<EventTarget, State>} */
  const states = new WeakMap();

  /** @param {number} millis */
  const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));
  /** @param {ArrayBuffer} bytes */
  const toHex = (bytes) =>
    Array.from(new Uint8Array(bytes), (byte) => byte.toString(16).padStart(2, "0")).join("");
  /** @param {string} hex */
  const fromHex = (hex) => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  /** @param {number} length */
  const random = (length) => toHex(crypto.getRandomValues(new Uint8Array(length)).buffer);
  /** @template {keyof HTMLElementTagNameMap} T @param {T} tag @param {object} [properties] */
  const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

  /** Gives the JSON answer, or nothing if all tries fail.
   * @param {string} url @param {RequestInit} [request] @returns {Promise<any>} */
  async function call(url, request, pauses = RETRY_AFTER) {
    for (const pause of [...pauses, 0]) {
      const stop = new AbortController();
      const timer = setTimeout(() => stop.abort(), TIMEOUT);
      try {
        const response = await fetch(url, { ...request, signal: stop.signal });
        if (response.status < 500) return await response.json().catch((error) => {
          if (error instanceof SyntaxError && !response.ok) return undefined;
          throw error;
        });
      } catch {
        // Tried again below.
      } finally {
        clearTimeout(timer);
      }
      await sleep(pause);
    }
  }

  // Tokens

  /** @param {{nonce: string, salt: string, cost: number, keyLength: number, keyPrefix: string}} task */
  async function solve({ nonce, salt, cost, keyLength, keyPrefix }) {
    const began = performance.now();
    const method = { name: "PBKDF2", hash: "SHA-256", salt: fromHex(salt), iterations: cost };
    /** @param {number} counter */
    const derive = async (counter) => {
      const password = fromHex(nonce + counter.toString(16).padStart(8, "0"));
      const key = await crypto.subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]);
      return toHex(await crypto.subtle.deriveBits(method, key, keyLength * 8));
    };
    for (let first = 0; ; first += BATCH) {
      const keys = await Promise.all(Array.from({ length: BATCH }, (_, n) => derive(first + n)));
      const found = keys.findIndex((key) => key.startsWith(keyPrefix));
      const time = Math.round(performance.now() - began);
      if (found >= 0) return { counter: first + found, derivedKey: keys[found], time };
      // Some browsers derive on the page's own thread.
      if (first % (BATCH * 32) === 0 && !document.hidden) await sleep(0);
    }
  }

  /** @param {State} state @returns {Promise<Token | undefined>} */
  async function fetchToken(state) {
    if (!crypto.subtle) return;
    const query = state.settings ? `?renew=${encodeURIComponent(state.settings.renew)}` : "";
    const { parameters, signature, formgate } = (await call(`${state.url}/token${query}`)) ?? {};
    if (!formgate) return;
    state.settings = formgate;
    // One clock can be set back, and the other stops while the device sleeps.
    const [date, tick] = [Date.now(), performance.now()];
    const age = () => Math.max(Date.now() - date, performance.now() - tick);
    const solution = await solve(parameters);
    const left = () => formgate.lifetime * 0.9 - age();
    clearTimeout(state.renewal);
    const renewIfSeen = () => state.form.isConnected && !document.hidden && renew(state);
    state.renewal = setTimeout(renewIfSeen, Math.min(Math.max(left(), TIMEOUT), 2 ** 30));
    const payload = btoa(JSON.stringify({ challenge: { parameters, signature }, solution }));
    return { payload, left, wait: () => formgate.wait - (performance.now() - tick) };
  }

  /** @param {State} state */
  const renew = (state) => (state.token = fetchToken(state).catch(() => undefined));

  async function fingerprint() {
    const canvas = create("canvas", { width: 200, height: 40 });
    canvas.getContext("2d")?.fillText("formgate \u00df\u03a9\u{1f511}", 4, 20);
    const traits = [canvas.toDataURL(), screenSize(), timeZone(), navigator.language].join();
    return toHex(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(traits))).slice(32);
  }
  const screenSize = () => `${screen.width}x${screen.height}`;
  const timeZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";

  /** What one post needs. The token is handed out once. @param {State} state */
  async function takeFields(state) {
    const prepared = state.token;
    state.token = undefined;
    let token = await prepared;
    if (!token || token.left() <= 0) token = await fetchToken(state).catch(() => undefined);
    /** @type {Texts} */
    const fields = { _fg_screen: screenSize(), _fg_timezone: timeZone() };
    fields[state.trap.name] = state.trap.value;
    if (navigator.webdriver) fields._fg_webdriver = "1";
    if (!token) return fields;
    if (state.settings?.fingerprint) fields._fg_fingerprint = await fingerprint().catch(() => "");
    await sleep(token.wait() + 1);
    if (!state.token) renew(state);
    return { ...fields, altcha: token.payload };
  }

  // Sending

  /** @param {State} state @param {string} code @param {string} key @returns {Answer} */
  function failure({ settings }, code, key) {
    const unreachable = /^de\b/i.test(document.documentElement.lang)
      ? "Keine Verbindung. Bitte noch einmal versuchen."
      : "No connection. Please try again.";
    const message = settings?.messages[key] ?? unreachable;
    return { ok: false, message, errors: [{ field: null, code, message }] };
  }

  /** Whether this device may still send. @param {State} state @param {boolean} [count] */
  function deviceMaySend({ settings, url }, count) {
    const limit = settings?.device_limit;
    if (!limit) return true;
    try {
      const key = `formgate:${url}`;
      /** @type {number[]} */
      const sent = JSON.parse(localStorage.getItem(key) ?? "[]");
      const recent = sent.filter((time) => time <= Date.now() && time > Date.now() - limit.per);
      if (count) localStorage.setItem(key, JSON.stringify([...recent, Date.now()]));
      return recent.length < limit.max;
    } catch {
      return true;
    }
  }

  /** @param {Data} data @param {Texts} fields @returns {RequestInit} */
  function requestOf(data, fields) {
    /** @type {Texts} */
    const headers = { Accept: "application/json", "Idempotency-Key": random(16) };
    if (!(data instanceof FormData)) {
      headers["Content-Type"] = "application/json";
      return { method: "POST", headers, body: JSON.stringify({ ...data, ...fields }) };
    }
    const body = new FormData();
    data.forEach((value, name) => name in fields || body.append(name, value));
    for (const name in fields) body.append(name, fields[name]);
    return { method: "POST", headers, body };
  }

  /** @param {Data} data */
  const contentOf = (data) =>
    JSON.stringify(
      (data instanceof FormData ? [...data] : Object.entries(data))
        .filter(([name]) => !/^(_fg_|altcha$)/.test(name)),
    );
  /** @param {Answer} answer */
  const lacksToken = (answer) => answer.errors.some(({ code }) => code === "token.missing");

  /** @param {State} state @param {Data} data @returns {Promise<Answer>} */
  async function post(state, data, mayResend = true) {
    const content = contentOf(data);
    const fields = state.passing ?? (await takeFields(state));
    if (!deviceMaySend(state)) return failure(state, "widget.device_limit", "limited_device");
    // A post that got no answer may have arrived, so it is repeated exactly.
    const earlier = state.unanswered?.content === content && state.unanswered.request;
    const request = earlier || requestOf(data, fields);
    state.unanswered = { content, request };
    const answer = await call(state.url, request);
    if (!answer?.errors) return failure(state, "widget.network", "network");
    state.unanswered = undefined;
    if (answer.ok) deviceMaySend(state, true);
    return mayResend && fields.altcha && lacksToken(answer) ? resend(state, data) : answer;
  }

  /** @param {State} state @param {Data} data */
  function resend(state, data) {
    // Whatever spoiled the token, such as a new secret, spoiled the prepared one too.
    state.token = undefined;
    return post(state, data, false);
  }

  // Showing

  /** @param {State} state */
  function say({ status }, text = "", kind = "") {
    status.textContent = text;
    if (kind) status.dataset.state = kind;
    else delete status.dataset.state;
  }

  /** @param {State} state @param {string | null} name */
  const controlsOf = ({ form }, name) =>
    /** @type {HTMLInputElement[]} */ ([...document.getElementsByName(name ?? "")])
      .filter((control) => control.form === form && control.getClientRects().length);

  /** @param {State} state @param {HTMLElement} control @param {"error" | "hint"} kind */
  function addNote({ notes }, control, kind, last = control) {
    notes.get(control)?.();
    const note = create("span", { id: `formgate-${random(4)}`, className: `formgate-${kind}` });
    const described = control.getAttribute("aria-describedby");
    const label = last.nextElementSibling;
    const isBox = last.matches("[type=checkbox],[type=radio]");
    (last.closest("label") ?? (isBox && label?.matches("label") ? label : last)).after(note);
    control.setAttribute("aria-describedby", `${described ?? ""} ${note.id}`.trim());
    if (kind === "error") control.setAttribute("aria-invalid", "true");
    notes.set(control, () => {
      notes.delete(control);
      note.remove();
      if (kind === "error") control.removeAttribute("aria-invalid");
      if (described) control.setAttribute("aria-describedby", described);
      else control.removeAttribute("aria-describedby");
    });
    return note;
  }

  /** @param {State} state @param {HTMLInputElement} input @param {string} suggestion */
  function showHint(state, input, suggestion) {
    const text = state.settings?.messages.hint.split("{suggestion}").join(suggestion) ?? suggestion;
    const button = create("button", { type: "button", textContent: text });
    button.onclick = () => {
      // React notices a new value only through the prototype's setter.
      Reflect.set(Object.getPrototypeOf(input), "value", suggestion, input);
      input.dispatchEvent(new Event("input", { bubbles: true }));
      input.focus();
    };
    const note = addNote(state, input, "hint");
    note.setAttribute("aria-live", "polite");
    // A live region announces only what enters it later.
    setTimeout(() => note.append(button), 50);
  }

  /** @param {State} state @param {HTMLInputElement} input */
  async function checkTypo(state, input) {
    const typed = input.value;
    const [, user, domain] = typed.trim().match(/^(\S+)@([^\s@]+\.[^\s@]+)$/) ?? [];
    if (!domain) return;
    const asked = call(`${state.url}/hint?domain=${encodeURIComponent(domain)}`, {}, []);
    // The pause keeps the page from moving under the click that left the field.
    const [answer] = await Promise.all([asked, state.token, sleep(400)]);
    if (answer?.domain && input.value === typed && !state.notes.has(input)) {
      showHint(state, input, `${user}@${answer.domain}`);
    }
  }

  /** @param {State} state @param {Answer} answer */
  function show(state, { ok, message, errors, hints = {} }) {
    const texts = new Set([message]);
    for (const name in hints) {
      const [input] = controlsOf(state, name);
      if (input) showHint(state, input, hints[name]);
    }
    for (const error of errors) {
      const controls = controlsOf(state, error.field);
      if (!controls.length) texts.add(error.message);
      else addNote(state, controls[0], "error", controls.pop()).textContent = error.message;
    }
    say(state, [...texts].join(" "), ok ? "success" : "error");
    const wrong = state.form.querySelector("[aria-invalid=true]");
    if (wrong instanceof HTMLElement) wrong.focus();
    else state.status.scrollIntoView({ block: "nearest" });
  }

  /** Tells the page, which can cancel what the widget would do next.
   * @param {State} state @param {Answer} answer */
  function announce(state, answer, mayClear = false) {
    say(state);
    state.notes.forEach((remove) => remove());
    const options = { detail: answer, bubbles: true, cancelable: true };
    const event = new CustomEvent(`formgate:${answer.ok ? "success" : "error"}`, options);
    if (!state.form.dispatchEvent(event)) return;
    if (answer.ok && mayClear) reset.call(state.form);
    show(state, answer);
    if (!answer.next) return;
    const next = new URL(answer.next, state.url);
    const isHere = next.hash && next.href.split("#")[0] === location.href.split("#")[0];
    location.assign(next);
    if (isHere) location.reload();
  }

  // Wiring

  /** @param {Element} form @param {Element | null} [submitter] */
  function actionOf(form, submitter) {
    const link = create("a");
    link.href = submitter?.getAttribute("formaction") ?? form.getAttribute("action") ?? "";
    return link.href.replace(/\/?([?#].*)?$/, "");
  }

  /** @param {unknown} form @returns {State | undefined} */
  function wire(form) {
    if (!(form instanceof HTMLFormElement)) return;
    const name = form.getAttribute("data-formgate");
    const url = name ? new URL(name.includes("/") ? name : `f/${name}`, gate).href : actionOf(form);
    let state = states.get(form);
    if (state && state.url !== url) {
      for (const part of [state.trap, state.hidden, state.status]) part.remove();
      states.delete(form);
      state = undefined;
    }
    if (name === null && !url.startsWith(`${gate}f/`)) return;
    if (!state) {
      // A copy of a wired form brings dead parts along.
      form.querySelectorAll("[name^=_fg_t],.formgate-fields").forEach((part) => part.remove());
      const trap = create("input", { name: `_fg_t${random(3)}`, hidden: true, autocomplete: "off" });
      trap.style.setProperty("display", "none", "important");
      const hidden = create("span", { className: "formgate-fields", hidden: true });
      const status = form.querySelector("div.formgate-status") ?? create("div");
      status.classList.add("formgate-status");
      status.setAttribute("role", "status");
      state = { form, url, trap, hidden, status: /** @type {HTMLElement} */ (status), notes: new Map() };
      states.set(form, state);
    }
    for (const part of [state.trap, state.hidden, state.status]) {
      if (!contains.call(form, part)) append.call(form, part);
    }
    return state;
  }

  /** @param {State} state @param {Texts} fields */
  function fill({ hidden, trap }, fields) {
    hidden.textContent = "";
    for (const [name, value] of Object.entries(fields)) {
      if (name !== trap.name) hidden.append(create("input", { type: "hidden", name, value }));
    }
  }

  /** Holds a submit back until the token is there, then repeats it. @param {SubmitEvent} event */
  async function hold(event) {
    const state = wire(event.target);
    if (!state || state.passing || !crypto.subtle || !requestSubmit) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    if (state.busy || event.timeStamp - (state.submitted ?? -Infinity) < DOUBLE_CLICK) return;
    const { form } = state;
    state.busy = true;
    state.submitted = event.timeStamp;
    const waiting = setInterval(() => say(state, state.settings?.messages.sending, "sending"), 200);
    const fields = await takeFields(state);
    // A form ignores a submit from within its submit event.
    await sleep(0);
    clearInterval(waiting);
    say(state);
    state.busy = false;
    const submitter = /** @type {HTMLButtonElement | null} */ (event.submitter);
    const mayHaveArrived = state.unanswered && !fields.altcha;
    if (mayHaveArrived || (!navigator.onLine && !fields.altcha)) {
      return announce(state, failure(state, "widget.network", "network"));
    }
    fill(state, fields);
    state.passing = fields;
    try {
      requestSubmit.call(form, submitter?.form === form ? submitter : null);
    } finally {
      state.passing = undefined;
    }
  }

  /** Sends a form that the page's own handlers left alone. @param {SubmitEvent} event */
  async function deliver(event) {
    const state = event.target && states.get(event.target);
    if (!state?.passing?.altcha || event.defaultPrevented) return;
    const { form } = state;
    const submitter = /** @type {HTMLButtonElement | null} */ (event.submitter);
    if (actionOf(form, submitter) !== state.url) return;
    event.preventDefault();
    const data = new FormData(form);
    const typed = contentOf(data);
    if (submitter?.name) data.append(submitter.name, submitter.value);
    state.busy = true;
    say(state, state.settings?.messages.sending, "sending");
    const answer = await post(state, data);
    state.busy = false;
    fill(state, {});
    if (lacksToken(answer)) return submit.call(form);
    state.submitted = answer.ok ? performance.now() : undefined;
    // Text stays if more was typed meanwhile, or if the address is in doubt.
    announce(state, answer, !answer.hints && contentOf(new FormData(form)) === typed);
  }

  /** @param {Event} event */
  function use({ target, type }) {
    const control = /** @type {HTMLInputElement} */ (target);
    const state = wire(control.form);
    if (!state) return;
    if (!state.token && !state.busy) renew(state);
    if (type === "input") {
      state.submitted = undefined;
      for (const same of controlsOf(state, control.name)) state.notes.get(same)?.();
    }
    if (type === "change" && (control.type === "email" || /mail/i.test(control.name))) {
      if (control.type !== "password") checkTypo(state, control);
    }
  }

  /** @param {HTMLFormElement} form */
  function stateOf(form) {
    const state = wire(form);
    if (!state) throw new TypeError("formgate: expected a <form> with the gate's action or data-formgate");
    return state;
  }

  const formgate = {
    /** @param {HTMLFormElement} form */
    async fields(form) {
      const state = stateOf(form);
      return state.passing ?? takeFields(state);
    },
    /** @param {HTMLFormElement} form @param {Data} [data] */
    send: async (form, data) => post(stateOf(form), data ?? new FormData(form)),
  };
  Object.assign(window, { formgate });

  for (const type of ["focusin", "input", "change"]) addEventListener(type, use, true);
  addEventListener("submit", hold, true);
  addEventListener("submit", (event) => {
    // Added now, it runs after every handler of the page.
    removeEventListener("submit", deliver);
    if (!event.defaultPrevented) addEventListener("submit", deliver);
  }, true);
  addEventListener("pageshow", () => {
    for (const form of document.forms) Object.assign(states.get(form) ?? {}, { submitted: undefined });
  });
  const wireAll = () => [...document.forms].forEach(wire);
  const changes = { childList: true, subtree: true, attributeFilter: ["action", "data-formgate"] };
  new MutationObserver(wireAll).observe(document, changes);
  wireAll();
  try {
    // Unlike a <style>, this needs nothing from a content security policy.
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(STYLE);
    document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  } catch {
    // Older browsers show the notes unstyled.
  }
})();
