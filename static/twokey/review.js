// Deciding a review's items by keyboard. Revoking takes a second key, since it happens at once.
export function startReview() {
  const rows = () => [...document.querySelectorAll("[data-item]")];
  if (location.hash === "#next") rows()[Math.min(sessionStorage.reviewRow ?? 0, rows().length - 1)]?.focus();
  document.addEventListener("submit", ({ submitter }) => (sessionStorage.reviewRow = Math.max(rows().indexOf(submitter?.closest("tr")), 0)));

  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("dialog")) return;
    const row = event.target.closest("[data-item]");
    if (event.target.matches("select, input:not([type=checkbox])")) {
      if (row && ["Enter", "Escape"].includes(event.key) && !event.isComposing) row.focus();
      return;
    }
    const move = (step) => rows()[row ? rows().indexOf(row) + step : 0]?.focus();
    const keys = {
      arrowdown: () => move(1),
      arrowup: () => move(-1),
      k: () => row?.querySelector("[name=keep]").click(),
      r: () => row?.querySelector("[name=revoke]").focus(),
      n: () => row?.querySelector("[name^=note]").focus(),
      x: () => row?.querySelector(".action-select").click(),
    };
    const act = keys[event.key.toLowerCase()];
    if (!act || !rows().length) return;
    event.preventDefault();
    act();
  });
}
