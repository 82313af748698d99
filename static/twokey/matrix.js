// Ticking a permission ticks what it includes, and clearing one clears what includes it. The server does not rely on this.
export function tieManageToRead() {
  const includes = (box, other) => box.dataset.includes?.split(" ").includes(other.value);
  document.addEventListener("change", ({ target: box }) => {
    if (box.name !== "permissions") return;
    for (const other of box.form.elements) {
      if (box.checked ? includes(box, other) : includes(other, box)) other.checked = box.checked;
    }
  }, true);
}

export function startMatrix(matrix) {
  const [full, read, partial, none] = matrix.dataset.levels.split("|");
  const labels = { full, read, partial, none };
  const toggles = matrix.querySelectorAll("[data-unfold]");

  const unfold = (toggle, isOpen) => {
    toggle.ariaExpanded = isOpen;
    for (const row of [...toggle.closest("tbody").rows].slice(1)) row.hidden = !isOpen;
  };
  toggles.forEach((toggle) => toggle.addEventListener("click", () => unfold(toggle, toggle.ariaExpanded !== "true")));

  const all = document.querySelector("[data-unfold-all]");
  all.addEventListener("click", () => {
    all.ariaPressed = all.ariaPressed !== "true";
    toggles.forEach((toggle) => unfold(toggle, all.ariaPressed === "true"));
  });

  matrix.addEventListener("change", ({ target: box }) => {
    const module = box.closest("tbody");
    const boxes = [...module.querySelectorAll("input")].filter((other) => other.form === box.form);
    const isRead = (other) => other.checked === (other.dataset.type === "read");
    const ticked = boxes.filter((other) => other.checked).length;
    const level = !ticked ? "none" : ticked === boxes.length ? "full" : boxes.every(isRead) ? "read" : "partial";
    const summary = module.rows[0].cells[box.closest("td").cellIndex].firstElementChild;
    summary.className = `level ${level}`;
    summary.textContent = labels[level];
    box.form.querySelector("button").classList.add("primary");
  });
}
