// Opens and closes the panel of a tank, a load or a hoist. The address says which is open, so a refresh keeps it.
import { refresh } from "./live.js";

const live = document.getElementById("live");
const panel = () => document.getElementById("panel");
const shown = () => new URL(location).searchParams.get("show");
let opening = false;

function setShown(name) {
  const address = new URL(location);
  if (name) address.searchParams.set("show", name);
  else address.searchParams.delete("show");
  history.replaceState(null, "", address);
}

function close() {
  const opener = document.getElementById(shown());
  setShown(null);
  mark();
  opener?.focus({ preventScroll: true });
}

function mark() {
  // An answer that was asked for before the panel was closed still holds it.
  if (!shown()) panel()?.remove();
  for (const link of live.querySelectorAll("[data-show]")) link.classList.toggle("chosen", link.id === shown());
  if (opening && panel()?.dataset.for === shown()) {
    opening = false;
    panel().focus({ preventScroll: true });
  }
}

live.addEventListener("click", (event) => {
  const link = event.target.closest("[data-show], #panel-close");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.id === "panel-close") return close();
  // The panel keeps to the other side of the screen.
  live.classList.toggle("panel-left", link.getBoundingClientRect().right > 0.6 * innerWidth);
  setShown(new URL(link.href).searchParams.get("show"));
  opening = true;
  mark();
  refresh();
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && shown() && close());
live.addEventListener("htmx:afterSwap", mark);
mark();
