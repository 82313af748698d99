const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone;

export function startForms() {
  document.querySelectorAll("select[data-browser-zone]").forEach((select) => {
    if ([...select.options].some(({ value }) => value === browserZone)) select.value = browserZone;
  });
  document.querySelectorAll("[data-zone-notice]").forEach(offerBrowserZone);
  followZone();
  warnBeforeLeaving();
  document.querySelector(".error-summary, .impact")?.focus();
}

// Two names can mean one clock, so it is the clocks that are compared.
function offerBrowserZone(notice) {
  const clock = (timeZone) => new Date().toLocaleString("en", { timeZone, hour: "numeric", minute: "numeric" });
  notice.querySelector("[data-zone]").textContent = notice.elements.time_zone.value = browserZone;
  notice.hidden = clock(browserZone) === clock(notice.dataset.zoneNotice);
}

// A time of day is in the zone that the same form names.
function followZone() {
  const select = document.querySelector("select[name=time_zone]");
  const show = () => document.querySelectorAll("[data-form-zone]").forEach((note) => (note.textContent = select.value));
  if (select) ["change", "row-added"].forEach((name) => select.form.addEventListener(name, show));
  if (select) show();
}

function warnBeforeLeaving() {
  const contents = (form) => [...new FormData(form)].filter(([name]) => !name.endsWith("-ORDER") || form.dataset.moved).join();
  const forms = new Map([...document.querySelectorAll("form[data-guard]")].map((form) => [form, contents(form)]));
  // A form that came back with errors, or with a preview, holds what is not saved yet.
  const isUnsaved = ([form, first]) => form.dataset.guard === "unsaved" || contents(form) !== first;
  document.addEventListener("submit", ({ target }) => forms.delete(target));
  addEventListener("beforeunload", (event) => [...forms].some(isUnsaved) && event.preventDefault());
}
