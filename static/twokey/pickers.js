import { startOrdering } from "./ordering.js";

// Pickers search on the server, through the select2 that Django's admin ships.
export function startPickers(root) {
  const { searching, noResults, failed } = document.body.dataset;
  for (const select of root.querySelectorAll("select[data-picker]")) {
    const picker = jQuery(select).select2({
      width: "100%",
      allowClear: !select.multiple && !select.required,
      ajax: { url: select.dataset.picker, delay: 150, data: ({ term, page }) => ({ term, page }) },
      language: { searching: () => searching, loadingMore: () => searching, noResults: () => noResults, errorLoading: () => failed, removeAllItems: () => "" },
    });
    // The order of choosing is the order of a rotation, so a new choice goes last.
    picker.on("select2:select", ({ params }) => {
      const option = [...select.options].find(({ value }) => value === String(params.data.id));
      if (select.multiple) picker.append(option).trigger("change");
    });
    nameParts(select, picker.data("select2"));
    neverChooseStale(picker.data("select2"));
    if (select.dataset.ordered) startOrdering(select);
  }
}

// select2 leaves its stand-ins without names for screen readers.
function nameParts(select, { $container, $dropdown }) {
  const name = select.labels[0]?.textContent.trim() ?? "";
  const parts = "[role=combobox], [role=textbox], [role=listbox], .select2-search__field";
  $container.add($dropdown).find(parts).removeAttr("aria-labelledby").attr("aria-label", name);
}

// Until the answer to what was typed has come, the list is the answer to something else. Enter then waits for
// it, and chooses only if there can be no doubt.
function neverChooseStale(select2) {
  const field = select2.$container.add(select2.$dropdown).find(".select2-search__field")[0];
  let shownFor = null;
  let enteredFor = null;

  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(select2.isOpen() || field.value)) return;
    if (shownFor === field.value && !event.isComposing) return;
    enteredFor = event.isComposing ? null : field.value;
    event.preventDefault();
    event.stopImmediatePropagation();
  }, true);

  select2.on("results:all", ({ data: { results }, query }) => {
    shownFor = query.term ?? "";
    if (enteredFor !== shownFor || shownFor !== field.value) return;
    const exact = results.filter(({ text }) => text.toLowerCase() === shownFor.toLowerCase());
    const [only, another] = exact.length ? exact : results;
    enteredFor = null;
    if (only && !another && shownFor) select2.trigger("select", { data: only });
  });
  select2.on("close", () => (shownFor = enteredFor = null));
}
