// A picker whose order matters shows its choices as a list, to reorder by dragging or with the arrow keys.
export function startOrdering(select) {
  const list = Object.assign(document.createElement("ol"), { className: "ordering" });
  const options = new WeakMap();
  let dragged;
  select.before(list);

  const draw = () => list.replaceChildren(...[...select.selectedOptions].map(item));
  const save = () => select.append(...[...list.children].map((each) => options.get(each)));

  function item(option) {
    const row = Object.assign(document.createElement("li"), { draggable: true });
    const button = (text, label) => Object.assign(document.createElement("button"), { type: "button", textContent: text, ariaLabel: `${label}: ${option.text}`, title: label });
    const [handle, remove] = [button("⠿", select.dataset.ordered), button("×", select.dataset.remove)];
    row.append(handle, Object.assign(document.createElement("span"), { textContent: option.text }), remove);
    options.set(row, option);
    remove.addEventListener("click", () => {
      option.remove();
      jQuery(select).trigger("change");
    });
    handle.addEventListener("keydown", (event) => {
      if (event.key === "ArrowUp") row.previousElementSibling?.before(row);
      else if (event.key === "ArrowDown") row.nextElementSibling?.after(row);
      else return;
      event.preventDefault();
      handle.focus();
      save();
    });
    return row;
  }

  list.addEventListener("dragstart", ({ target, dataTransfer }) => {
    dragged = target.closest("li");
    dataTransfer.setData("text/plain", "");
  });
  list.addEventListener("dragend", () => (dragged = null));
  list.addEventListener("dragover", (event) => dragged && event.preventDefault());
  list.addEventListener("drop", (event) => {
    const over = event.target.closest("li");
    event.preventDefault();
    if (!over || over === dragged) return;
    const isBelow = dragged.compareDocumentPosition(over) & Node.DOCUMENT_POSITION_FOLLOWING;
    over[isBelow ? "after" : "before"](dragged);
    save();
  });
  jQuery(select).on("change", draw);
  draw();
}
