// Conveniences for the dashboard. Every page works without them.

(() => {
  "use strict";

  for (const form of document.querySelectorAll("form[data-instant]")) {
    const button = form.querySelector("button");
    if (button) button.hidden = true;
    form.addEventListener("change", () => button?.click());
  }

  for (const form of document.querySelectorAll("form[data-bulk]")) {
    const [all, ...boxes] = [...form.querySelectorAll("input")].filter(({ type }) => type === "checkbox");
    const update = () => {
      const chosen = boxes.filter((box) => box.checked).length;
      all.checked = chosen === boxes.length;
      all.indeterminate = chosen > 0 && !all.checked;
      form.querySelectorAll("button").forEach((button) => (button.disabled = chosen === 0));
    };
    all.closest("label")?.removeAttribute("hidden");
    all.addEventListener("change", () => boxes.forEach((box) => (box.checked = all.checked)));
    form.addEventListener("change", update);
    // Going back restores the ticks only after this script has run.
    addEventListener("pageshow", update);
  }

  for (const button of document.querySelectorAll("button")) {
    const copied = button.dataset.copied;
    // Plain HTTP has no clipboard.
    if (!copied || !navigator.clipboard) continue;
    button.hidden = false;
    button.addEventListener("click", async () => {
      await navigator.clipboard.writeText(button.closest("section")?.querySelector("pre")?.textContent ?? "");
      button.textContent = copied;
    });
  }

  const countries = new Intl.DisplayNames([document.documentElement.lang], { type: "region" });
  for (const element of document.querySelectorAll("[data-country]")) {
    const code = element.textContent ?? "";
    if (/^[A-Z]{2}$/.test(code)) element.textContent = countries.of(code) ?? code;
  }
})();
