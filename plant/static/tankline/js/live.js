// Refreshes #live, runs its clocks on the server's time, and shows a banner when a refresh fails.
import { runLimits, stopwatch } from "./clock.js";

const GRACE_MS = 10000;
const live = document.getElementById("live");
const banner = document.getElementById("stale");
// An element inside #live may set another interval: a week takes longer to draw than an hour.
const everyMs = () => (live.querySelector("[data-every]") ?? live).dataset.every * 1000;

let [serverMs, offsetMs] = document.body.dataset.now.split(" ").map(Number);
let answeredAt = performance.now();
let askedAt = answeredAt;
let pressed = false;
let restorePlace = () => {};

export const now = () => serverMs + performance.now() - answeredAt;
const stale = () => document.body.classList.contains("is-stale");
const wallTime = (ms) => new Date(ms + offsetMs).toISOString().slice(0, 19).split("T");

function warn(cause) {
  document.body.classList.toggle("is-stale", Boolean(cause));
  banner.hidden = !cause;
  for (const part of banner.querySelectorAll("[data-cause]")) part.hidden = part.dataset.cause !== cause;
  banner.querySelector("time").textContent = wallTime(serverMs).join(" ");
}

export function refresh() {
  askedAt = performance.now();
  htmx.trigger(live, "refresh");
}

function tick() {
  const each = (selector, act) => document.querySelectorAll(selector).forEach(act);
  each("[data-clock]", (node) => (node.textContent = wallTime(now())[1]));
  if (stale()) return;
  each("[data-since]", (node) => (node.textContent = stopwatch(now() - node.dataset.since)));
  each("[data-until]", (node) => (node.textContent = stopwatch(node.dataset.until - now() + 999)));
  if (live) runLimits(live, now());
  each("[data-fills]", (node) => {
    const [from, to] = node.dataset.fills.split(" ").map(Number);
    node.setAttribute("width", `${Math.min(100, Math.max(0, (100 * (now() - from)) / (to - from)))}%`);
  });
}

function poll() {
  if (document.hidden || live.classList.contains("htmx-request") || performance.now() - askedAt < everyMs()) return;
  // Delay a refresh briefly while the user presses or selects something, or the click would be lost.
  const inUse = pressed || live.querySelector(".menu[open]") || !getSelection().isCollapsed;
  if (!inUse || performance.now() - answeredAt > everyMs() + GRACE_MS) refresh();
}

// Restores the focus of links and tables, and each table's scroll position. htmx restores focus only by id.
function rememberPlace() {
  const tables = () => [...live.querySelectorAll(".table-wrap")];
  const focused = live.contains(document.activeElement) ? document.activeElement : null;
  const href = focused?.getAttribute("href");
  const alike = () => (href ? [...live.querySelectorAll(`[href="${CSS.escape(href)}"]`)] : tables());
  const place = alike().indexOf(focused);
  const scrolls = tables().map((table) => [table.scrollLeft, table.scrollTop]);
  return () => {
    tables().forEach((table, index) => table.scrollTo(...(scrolls[index] ?? [0, 0])));
    if (document.activeElement === document.body) alike()[place]?.focus({ preventScroll: true });
  };
}

const signedOut = (xhr) => xhr.responseURL && new URL(xhr.responseURL).pathname === banner.dataset.login;

document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (signedOut(detail.xhr)) {
    detail.shouldSwap = false;
    warn("session");
  } else if (detail.target === live && detail.shouldSwap) {
    // A proxy may send its own page with status 200. Treat that as a failed refresh.
    const stamp = /<body[^>]* data-now="(\d+) (-?\d+)"/.exec(detail.serverResponse);
    detail.shouldSwap = Boolean(stamp);
    if (!stamp) return warn("server");
    [serverMs, offsetMs, answeredAt] = [Number(stamp[1]), Number(stamp[2]), performance.now()];
    restorePlace = rememberPlace();
    warn(null);
  } else if (!live && detail.shouldSwap) {
    warn(null);
  }
});

for (const failure of ["htmx:sendError", "htmx:timeout", "htmx:responseError"]) {
  document.addEventListener(failure, ({ detail }) => warn(detail.xhr.status === 403 ? "session" : "server"));
}

if (live) {
  live.addEventListener("htmx:afterSwap", () => {
    restorePlace();
    tick();
  });
  document.addEventListener("pointerdown", () => (pressed = true));
  for (const end of ["pointerup", "pointercancel"]) document.addEventListener(end, () => (pressed = false));
  setInterval(poll, 250);
}
setInterval(tick, 500);
