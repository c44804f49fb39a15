// The station: takes a scanner's keys wherever the focus is, and sounds when a load is due.
import { now, refresh } from "./live.js";

const REMIND_MS = 30000;
// Ignore taps just after a press: the list changes, so a second tap would hit another load.
const SETTLE_MS = 700;
const scan = document.querySelector("#scan [name=scan]");
const answer = document.getElementById("answer");
const toggle = document.getElementById("sound");
const hint = answer.querySelector(".quiet")?.parentElement;
const sounded = new Map();
let audio = null;
let changedAt = -Infinity;
let listed = "";

function beep(pitches) {
  if (toggle.getAttribute("aria-pressed") !== "true") return;
  pitches.forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    tone.connect(audio.destination);
    tone.start(audio.currentTime + 0.25 * index);
    tone.stop(audio.currentTime + 0.25 * index + 0.18);
  });
}

// A browser plays nothing before the first touch or key.
function setSound(on) {
  audio ??= new AudioContext();
  audio.resume();
  toggle.setAttribute("aria-pressed", on);
  toggle.textContent = on ? toggle.dataset.on : toggle.dataset.off;
  localStorage.setItem("sound", on);
}

function tick() {
  const tasks = [...document.querySelectorAll(".task")];
  let remind = false;
  for (const task of tasks) {
    const due = task.dataset.due <= now();
    task.classList.toggle("due", due);
    task.classList.toggle("over", task.dataset.limit < now());
    if (!due || !audio || now() - (sounded.get(task.dataset.key) ?? 0) < REMIND_MS) continue;
    sounded.set(task.dataset.key, now());
    remind = true;
  }
  if (remind && !document.body.classList.contains("is-stale")) beep([880, 660, 880]);
  const keys = tasks.map((task) => task.dataset.key);
  for (const key of sounded.keys()) if (!keys.includes(key)) sounded.delete(key);
  if (listed && !keys.join().startsWith(listed)) changedAt = performance.now();
  listed = keys.join();
}

function firstTouch({ target }) {
  if (!audio && target !== toggle && localStorage.getItem("sound") !== "false") setSound(true);
}

document.addEventListener("keydown", (event) => {
  firstTouch(event);
  const typing = event.target.matches("input, textarea, select");
  if (!typing && /^\S$/u.test(event.key) && !event.ctrlKey && !event.metaKey) scan.focus({ preventScroll: true });
  // Some scanners end with a tab.
  if (event.target === scan && event.key === "Tab" && scan.value) {
    event.preventDefault();
    scan.form.requestSubmit();
  }
});

document.addEventListener("click", (event) => {
  firstTouch(event);
  const { target } = event;
  if (target === toggle) setSound(toggle.getAttribute("aria-pressed") !== "true"), beep([880]);
  if (target.closest("[data-dismiss]")) answer.replaceChildren(hint ?? "");
  const button = target.closest(".task .big, .answer form .big");
  if (!button) return;
  if (event.detail > 1 || performance.now() - changedAt < SETTLE_MS) event.preventDefault();
  else changedAt = performance.now();
}, true);

// Send a copy of the values: a refresh or the next scan may change the form while this request is queued.
let sending = Promise.resolve();
document.addEventListener("submit", (event) => {
  if (!event.target.closest("main")) return;
  event.preventDefault();
  const body = new URLSearchParams(new FormData(event.target));
  if (event.target === scan.form) scan.value = "";
  sending = sending.then(() => send(body));
}, true);

async function send(body) {
  const options = { method: "POST", body, headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(10000) };
  const reply = await fetch(location.pathname, options).catch(() => null);
  const text = reply?.ok && !reply.redirected ? await reply.text().catch(() => "") : "";
  if (text.includes('class="answer')) {
    answer.innerHTML = text;
  } else {
    answer.innerHTML = '<div class="answer bad" data-tone="bad"><p><b></b></p></div>';
    answer.querySelector("b").textContent = answer.dataset.failed;
  }
  beep(answer.querySelector("[data-tone=good]") ? [1320] : [220, 220]);
  refresh();
}

document.addEventListener("htmx:afterSwap", tick);
setInterval(tick, 250);
tick();
