// Scrolls and zooms a chart. The view is stored in the URL, so a refresh, a reload or a copied link keeps it.
import { highlight } from "./chart.js";
import { refresh } from "./live.js";

const DRAG_PX = 5;
const WHEEL_PAUSE_MS = 300;
const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", n: "now" };
const live = document.getElementById("live");
const date = document.getElementById("date");
const chart = () => live.querySelector(".chart");
let drag = null;
let dragged = false;
let wheeledAt = -Infinity;

function go(url) {
  history.replaceState(null, "", url);
  const span = document.querySelector(".finders [name=span]");
  if (span) span.value = new URL(location).searchParams.get("span") ?? "";
  refresh();
}

function change(values) {
  const url = new URL(location);
  for (const [name, value] of Object.entries(values)) {
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  go(url);
}

function showFrom(startMs, span = live.querySelector("[data-span]").dataset.span) {
  change({ start: new Date(Math.round(startMs / 1000) * 1000).toISOString(), span, date: null });
}

function slide(px) {
  for (const part of live.querySelectorAll(".moving")) part.setAttribute("transform", `translate(${px})`);
}

function timeAt(clientX) {
  const box = live.querySelector(".plot").getBoundingClientRect();
  const share = (clientX - box.left) / box.width;
  const [start, end] = [Number(chart().dataset.start), Number(chart().dataset.end)];
  return { ms: start + share * (end - start), share, start };
}

live.addEventListener("click", (event) => {
  if (dragged && event.target.closest(".plot")) {
    event.preventDefault();
    event.stopPropagation();
  }
  const link = event.target.closest("a[data-view]");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  go(link.href);
});

live.addEventListener("dragstart", (event) => event.target.closest?.(".plot") && event.preventDefault());
live.addEventListener("pointerdown", (event) => {
  dragged = false;
  if (event.button === 0 && event.target.closest(".plot")) drag = event.clientX;
});
document.addEventListener("pointermove", (event) => {
  if (drag === null) return;
  dragged ||= Math.abs(event.clientX - drag) > DRAG_PX;
  if (dragged) slide(event.clientX - drag);
});
document.addEventListener("pointerup", (event) => {
  if (drag !== null && dragged) showFrom(timeAt(drag).start + timeAt(drag).ms - timeAt(event.clientX).ms);
  drag = null;
});
document.addEventListener("pointercancel", () => {
  drag = null;
  slide(0);
});

// Listen on the parent: #live has no layout box here, so it gets no wheel events.
live.parentElement.addEventListener("wheel", (event) => {
  if (!event.ctrlKey || !event.target.closest(".plot")) return;
  event.preventDefault();
  const next = document.getElementById(event.deltaY < 0 ? "zoom-in" : "zoom-out");
  if (!next || event.timeStamp - wheeledAt < WHEEL_PAUSE_MS) return;
  wheeledAt = event.timeStamp;
  const { ms, share } = timeAt(event.clientX);
  showFrom(ms - share * next.dataset.ms, next.dataset.name);
}, { passive: false });

document.addEventListener("keydown", (event) => {
  if (event.target.matches("input, select, textarea") || event.ctrlKey || event.metaKey || event.altKey) return;
  document.getElementById(KEYS[event.key])?.click();
});

document.addEventListener("chart:select", ({ detail }) => change({ order: detail }));
date?.addEventListener("change", ({ target }) => {
  if (target.value && target.validity.valid) change({ date: target.value, start: null, span: null });
});

function restore() {
  highlight(chart()?.dataset.selected);
  if (date && date !== document.activeElement) date.value = live.querySelector("[data-day]").dataset.day;
}

live.addEventListener("htmx:afterSwap", restore);
restore();
