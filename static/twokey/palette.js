import { fetchPage, latestOnly } from "./lists.js";

// Ctrl-K. It shows the results of the search page.
export function startPalette(dialog) {
  const input = Object.assign(document.createElement("input"), { type: "search", maxLength: 200, ariaLabel: dialog.ariaLabel, placeholder: dialog.dataset.hint });
  const results = Object.assign(document.createElement("div"), { ariaLive: "polite" });
  dialog.append(input, results);
  const links = () => [...results.querySelectorAll("a")];
  let shownFor = null;
  let isEntered = false;

  const search = latestOnly(async (signal) => {
    const text = input.value;
    const page = await fetchPage(`${dialog.dataset.palette}?${new URLSearchParams({ q: text })}`, signal);
    results.replaceChildren(...(page.querySelector("main [data-results]")?.children ?? [document.body.dataset.failed]));
    shownFor = text;
    if (isEntered) links()[0]?.click();
    isEntered = false;
  });

  const open = (event) => {
    event.preventDefault();
    if (!dialog.open) dialog.showModal();
    input.select();
    search();
  };

  document.querySelector("[data-palette-open]").addEventListener("click", open);
  document.addEventListener("keydown", (event) => (event.ctrlKey || event.metaKey) && event.key === "k" && open(event));
  input.addEventListener("input", search);
  dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
  dialog.addEventListener("keydown", (event) => {
    const stops = [input, ...links()];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      stops.at((stops.indexOf(document.activeElement) + step) % stops.length).focus();
    } else if (event.key === "Enter" && event.target === input && !event.isComposing) {
      isEntered = shownFor !== input.value;
      if (!isEntered) links()[0]?.click();
    } else if (event.key === "Escape") {
      dialog.close();
    }
  });
}
