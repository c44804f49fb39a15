// Keeps the alarm banner live, sounds it until it is acknowledged, and says when it can do neither.
import { runLimits } from "./clock.js";
import { isOn, play } from "./sound.js";

const POLL_MS = 2000;
const REPEAT_MS = { high: 2500, medium: 10000 };
// Ignore taps just after the banner changes: a second tap would acknowledge an alarm that nobody has read.
const SETTLE_MS = 700;
const banner = document.getElementById("alarms");
const list = banner.querySelector("[data-list]");
const note = (name) => banner.querySelector(`[data-note=${name}]`);
// The alarms that a viewer, who cannot acknowledge, has silenced on this screen.
const hushed = new Set(JSON.parse(sessionStorage.getItem("hushed")));

let [serverMs, answeredAt] = [Number(banner.dataset.now), performance.now()];
let [changedAt, soundedAt] = [-Infinity, -Infinity];
let [asked, answered, waiting, lost] = [0, 0, 0, null];

async function ask(url, options) {
  const request = { headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(8000), ...options };
  try {
    const reply = await fetch(url, request);
    return { reply, text: await reply.text() };
  } catch {
    return {};
  }
}

async function poll() {
  const number = ++asked;
  waiting++;
  const { reply, text } = await ask(`${banner.dataset.url}?version=${list.firstElementChild.dataset.version}`);
  waiting--;
  if (number < answered) return;
  answered = number;
  // A proxy's own page may have status 200, and has no such header.
  const stamp = reply?.ok && reply.headers.get("Tankline-Now");
  const cause = stamp ? null : reply?.redirected || reply?.status === 403 ? "session" : "server";
  if (cause && !lost) play("medium");
  lost = cause;
  for (const name of ["server", "session"]) note(name).hidden = lost !== name;
  if (stamp) [serverMs, answeredAt] = [Number(stamp), performance.now()];
  if (stamp && text) replace(text);
  tick();
}

function replace(text) {
  const before = sounding().map(name);
  const focused = list.contains(document.activeElement) && document.activeElement.closest(".alarm")?.dataset.id;
  list.innerHTML = text;
  if (focused) list.querySelector(`[data-id="${focused}"] .alarm-actions :is(button, a)`)?.focus();
  if (sounding().some((alarm) => !before.includes(name(alarm)))) soundedAt = -Infinity;
  changedAt = performance.now();
  note("unsent").hidden = true;
  // The page below has moved: the wall screen fits itself again, and the station guards its buttons.
  dispatchEvent(new Event("resize"));
}

const name = (alarm) => `${alarm.dataset.id} ${alarm.dataset.priority}`;
const sounding = () => [...list.querySelectorAll(".alarm.new")].filter((alarm) => !hushed.has(name(alarm)));

function tick() {
  runLimits(list, serverMs + performance.now() - answeredAt);
  for (const button of list.querySelectorAll("[data-hush]")) button.hidden = hushed.has(name(button.closest(".alarm")));
  const priority = sounding()[0]?.dataset.priority;
  const silent = Boolean(priority) && !isOn();
  if (silent !== !note("silent").hidden) {
    note("silent").hidden = !silent;
    dispatchEvent(new Event("resize"));
  }
  if (!priority || silent || performance.now() - soundedAt < REPEAT_MS[priority]) return;
  if (play(priority)) soundedAt = performance.now();
}

banner.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [form, button] = [event.target, event.target.querySelector("button")];
  if (button.disabled || performance.now() - changedAt < SETTLE_MS) return;
  button.disabled = true;
  const { reply } = await ask(form.action, { method: "POST", body: new URLSearchParams(new FormData(form)) });
  note("unsent").hidden = reply?.status === 204;
  await poll();
  button.disabled = false;
});

banner.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-hush]")) return;
  hushed.add(name(target.closest(".alarm")));
  sessionStorage.setItem("hushed", JSON.stringify([...hushed].slice(-100)));
  tick();
});

// It polls in a hidden tab too, where the sound is all that anyone would notice.
setInterval(() => waiting || poll(), POLL_MS);
setInterval(tick, 500);
document.addEventListener("visibilitychange", () => document.hidden || poll());
