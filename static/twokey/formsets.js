import { startPickers } from "./pickers.js";

export function startFormset(section) {
  const rows = section.querySelector("[data-rows]");
  const total = section.querySelector(`[name="${section.dataset.formset}-TOTAL_FORMS"]`);
  const orderOf = (row) => row.querySelector("[name$=-ORDER]");
  const renumber = () => [...rows.children].forEach((row, index) => orderOf(row) && (orderOf(row).value = index + 1));

  // A form that comes back with errors lists its rows as they were first numbered.
  rows.append(...[...rows.children].sort((a, b) => orderOf(a)?.value - orderOf(b)?.value || 0));

  section.querySelector("[data-add]").addEventListener("click", () => {
    rows.insertAdjacentHTML("beforeend", section.querySelector("template").innerHTML.replaceAll("__prefix__", total.value++));
    startPickers(rows.lastElementChild);
    rows.lastElementChild.querySelector("input:not([type=hidden]), .select2-selection").focus();
    section.dispatchEvent(new Event("row-added", { bubbles: true }));
    renumber();
  });

  rows.addEventListener("click", ({ target }) => {
    if (!target.matches("[data-up]")) return;
    const row = target.closest("[data-row]");
    row.previousElementSibling?.before(row);
    target.focus();
    target.form.dataset.moved = true;
    renumber();
  });
}
