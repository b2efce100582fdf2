// Served after the widget where formgate guards an app: it finds the app's own forms and
// requests to guarded paths, so that the app needs nothing but the script tag.
(() => {
  "use strict";
  /** @typedef {{form: string, paths: string[], methods: string[]}} Route */
  /** @type {Route[]} The server fills these in. */
  const routes = [];
  /** @type {{fields(form: HTMLFormElement): Promise<Record<string, string>>}} */
  const formgate = Reflect.get(window, "formgate");
  const HEADER = "Formgate-Token";

  /** @param {string} path A pattern of the config. */
  const toRegExp = (path) => {
    const plain = path.replace(/\/$/, "").replace(/[.+?^${}()|[\]\\]/g, "\\$&");
    return new RegExp(`^${plain.replace(/\/\*$/, "(/.{0,})?").replace(/\*/g, "[^/]+")}/?$`, "i");
  };

  /** The form that guards a request. @param {string} method @param {string | URL} address */
  function guardOf(method, address) {
    const url = new URL(address, document.baseURI);
    const guards = (/** @type {Route} */ { paths, methods }) =>
      methods.includes(method.toUpperCase()) && paths.some((path) => toRegExp(path).test(url.pathname));
    return url.origin === location.origin ? routes.find(guards)?.form : undefined;
  }

  /** A script's request belongs to no form, so an unseen one holds its tokens.
   * @type {Map<string, HTMLFormElement>} */
  const holders = new Map();
  /** @param {string} name */
  function holderOf(name) {
    const form = holders.get(name) ?? Object.assign(document.createElement("form"), { hidden: true });
    if (!form.isConnected) {
      form.dataset.formgate = name;
      form.replaceChildren(document.createElement("input"));
      document.body.append(form);
      holders.set(name, form);
    }
    return form;
  }

  /** @param {string} name */
  const tokenFor = async (name) => (await formgate.fields(holderOf(name))).altcha;

  /** @param {Event} event */
  function use({ target }) {
    if (!(target instanceof HTMLElement) || !target.matches("input,textarea,select,button")) return;
    const { form } = /** @type {HTMLInputElement} */ (target);
    if (form?.hasAttribute("data-formgate")) return;
    // The time that a visitor takes counts from here.
    for (const route of routes) holderOf(route.form).elements[0].dispatchEvent(new Event("focusin"));
  }

  function markForms() {
    for (const form of document.querySelectorAll("form[method]:not([data-formgate])")) {
      const name = guardOf(form.getAttribute("method") ?? "", form.getAttribute("action") || location.href);
      if (name) form.setAttribute("data-formgate", name);
    }
  }

  const { fetch } = window;
  window.fetch = async (input, options) => {
    const asked = input instanceof Request ? input : { url: input, method: "GET", headers: undefined };
    const name = guardOf(options?.method ?? asked.method, asked.url);
    const token = name && (await tokenFor(name));
    if (!token) return fetch(input, options);
    const headers = new Headers(options?.headers ?? asked.headers);
    headers.set(HEADER, token);
    return fetch(input, { ...options, headers });
  };

  /** @type {WeakMap<XMLHttpRequest, string | undefined>} */
  const guardOfRequest = new WeakMap();
  const { open, send } = XMLHttpRequest.prototype;
  /** @param {string} method @param {string | URL} url @param {unknown[]} rest */
  XMLHttpRequest.prototype.open = function (method, url, ...rest) {
    // A synchronous request cannot wait for a token.
    guardOfRequest.set(this, rest[0] === false ? undefined : guardOf(method, url));
    Reflect.apply(open, this, [method, url, ...rest]);
  };
  /** @param {Document | XMLHttpRequestBodyInit | null} [body] */
  XMLHttpRequest.prototype.send = function (body) {
    const name = guardOfRequest.get(this);
    if (!name) return send.call(this, body);
    tokenFor(name).then((token) => {
      if (this.readyState !== XMLHttpRequest.OPENED) return;
      if (token) this.setRequestHeader(HEADER, token);
      send.call(this, body);
    });
  };

  addEventListener("focusin", use, true);
  new MutationObserver(markForms).observe(document, { childList: true, subtree: true });
  markForms();
})();
