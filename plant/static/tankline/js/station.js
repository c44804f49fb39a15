// The station: sends each scan or press, and sounds when a load is due.
import { now, refresh } from "./live.js";
import { listenForScans } from "./scanner.js";
import { play } from "./sound.js";

const REMIND_MS = 30000;
// Ignore taps just after a press: the list changes, so a second tap would hit another load.
const SETTLE_MS = 700;
const scan = document.querySelector("#scan [name=scan]");
const answer = document.getElementById("answer");
const hint = answer.querySelector(".quiet")?.parentElement;
const sounded = new Map();
let changedAt = -Infinity;
let listed = "";
let bakes = 0;

// A move that can be made is sounded when it falls due, and again until it is made. The banner sounds the alarms.
function tick() {
  const tasks = [...document.querySelectorAll(".task")];
  const unheard = new Map();
  for (const task of tasks) {
    task.classList.toggle("due", task.dataset.due <= now());
    const tune = task.matches(".danger") ? "high" : "due";
    const last = sounded.get(task.dataset.key);
    const heard = last?.tune === tune && now() - last.at < REMIND_MS;
    if (task.matches(".due.clear") && !heard) unheard.set(task.dataset.key, tune);
  }
  // Danger is listed first. A tune that has to wait for another is tried again at the next tick.
  const [first] = unheard.values();
  if (first && !document.body.classList.contains("is-stale") && play(first)) {
    for (const [key, tune] of unheard) sounded.set(key, { tune, at: now() });
  }
  const keys = tasks.map((task) => task.dataset.key);
  for (const key of sounded.keys()) if (!keys.includes(key)) sounded.delete(key);
  if (listed && !keys.join().startsWith(listed)) changedAt = performance.now();
  listed = keys.join();
  // A bake that leaves its list puts the next one's button under the finger.
  const waiting = document.querySelectorAll(".bakes li").length;
  if (waiting < bakes) changedAt = performance.now();
  bakes = waiting;
}

// An alarm that comes or goes moves the list under the operator's finger.
addEventListener("resize", (event) => event.isTrusted || (changedAt = performance.now()));

listenForScans(scan);

document.addEventListener("click", (event) => {
  const { target } = event;
  if (target.closest("[data-dismiss]")) answer.replaceChildren(hint ?? "");
  const button = target.closest(".task .big, .answer form .big");
  if (!button) return;
  if (event.detail > 1 || performance.now() - changedAt < SETTLE_MS) event.preventDefault();
  else changedAt = performance.now();
}, true);

// Send a copy of the values: a refresh or the next scan may change the form while this request is queued.
let sending = Promise.resolve();
let pending = 0;
let unrecorded = [];
document.addEventListener("submit", (event) => {
  if (!event.target.closest("main")) return;
  event.preventDefault();
  const body = new URLSearchParams(new FormData(event.target));
  if (event.target === scan.form) scan.value = "";
  if (!pending++) unrecorded = [];
  show(box("", `${answer.dataset.pending} ${body.get("scan") ?? ""}`));
  sending = sending.then(() => send(body));
}, true);

function box(kind, text) {
  const node = Object.assign(document.createElement("div"), { className: `answer ${kind}` });
  node.appendChild(document.createElement("p")).appendChild(document.createElement("b")).textContent = text;
  return node;
}

const show = (...nodes) => answer.replaceChildren(...unrecorded, ...nodes);

async function send(body) {
  const options = { method: "POST", body, headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(10000) };
  const reply = await fetch(location.pathname, options).catch(() => null);
  const text = reply?.ok && !reply.redirected ? await reply.text().catch(() => "") : "";
  const node = new DOMParser().parseFromString(text, "text/html").querySelector(".answer") ?? box("bad", answer.dataset.failed);
  const good = node.dataset.tone === "good";
  // While a later scan is pending, a confirmation would be taken for that scan's. A refusal must not be lost.
  if (!--pending) {
    show(node);
  } else if (!good) {
    unrecorded.push(box("bad", `${answer.dataset.earlier} ${node.querySelector("p").textContent}`));
    show(answer.lastElementChild);
  }
  if (!pending || !good) play(good ? "recorded" : "refused");
  refresh();
}

document.addEventListener("htmx:afterSwap", tick);
setInterval(tick, 250);
tick();
