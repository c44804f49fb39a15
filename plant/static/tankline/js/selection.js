// The checkboxes of an order list. They survive a refresh, and Shift selects a range.
const bar = document.getElementById("selection");
const boxes = () => [...document.querySelectorAll('[form="selection"]')];
const ticked = new Set();
let last = null;

function show() {
  const all = boxes();
  for (const box of all) box.checked = ticked.has(box.value);
  const count = all.filter((box) => box.checked).length;
  const head = document.getElementById("tick-all");
  if (head) Object.assign(head, { checked: count === all.length, indeterminate: count > 0 && count < all.length });
  bar.hidden = !count;
  bar.querySelector("output").value = count;
}

document.addEventListener("click", ({ target, shiftKey }) => {
  if (!target.matches(".tick input")) return;
  const values = boxes().map((box) => box.value);
  const ends = [values.indexOf(target.value), values.indexOf(shiftKey && values.includes(last) ? last : target.value)];
  const range = target.id === "tick-all" ? values : values.slice(Math.min(...ends), Math.max(...ends) + 1);
  for (const value of range) ticked[target.checked ? "add" : "delete"](value);
  last = target.value;
  show();
});
document.addEventListener("htmx:afterSwap", show);
addEventListener("pageshow", show);
