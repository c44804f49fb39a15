// Every sound, and the buttons that say whether this screen may play any. A browser may refuse until it is touched.
// In order of urgency. A tune does not start while it or a more urgent one is playing.
const TUNES = {
  high: { type: "square", step: 0.13, pitches: [1480, 988, 1480, 988, 1480, 988, 1480, 988] },
  refused: { type: "triangle", step: 0.25, pitches: [220, 220] },
  recorded: { type: "triangle", step: 0.25, pitches: [1320] },
  medium: { type: "sawtooth", step: 0.45, pitches: [523, 392] },
  due: { type: "triangle", step: 0.25, pitches: [880, 660, 880] },
};
const audio = new AudioContext();
const endsAt = {};

const wanted = () => localStorage.getItem("sound") !== "false";
export const isOn = () => wanted() && audio.state === "running";

// Returns whether the tune has started.
export function play(name) {
  const names = Object.keys(TUNES);
  const playing = names.slice(0, names.indexOf(name) + 1).some((other) => endsAt[other] > audio.currentTime);
  // The answer to a scan is always heard.
  if (!isOn() || (playing && name !== "recorded" && name !== "refused")) return false;
  const { type, step, pitches } = TUNES[name];
  const volume = new GainNode(audio, { gain: type === "triangle" ? 1 : 0.5 });
  volume.connect(audio.destination);
  pitches.forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency, type });
    tone.connect(volume);
    tone.start(audio.currentTime + step * index);
    tone.stop(audio.currentTime + step * (index + 0.75));
  });
  endsAt[name] = audio.currentTime + step * pitches.length;
  return true;
}

function show() {
  for (const button of document.querySelectorAll("[data-sound]")) {
    button.hidden = false;
    button.setAttribute("aria-pressed", isOn());
    button.textContent = isOn() ? button.dataset.on : button.dataset.off;
  }
}

async function turn(on) {
  localStorage.setItem("sound", on);
  if (on) await audio.resume();
  show();
  play("recorded");
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-sound], [data-sound-on]");
  if (button) turn(button.getAttribute("aria-pressed") !== "true");
  else audio.resume();
}, true);
document.addEventListener("keydown", ({ target }) => target.matches("[data-sound]") || audio.resume(), true);
audio.addEventListener("statechange", show);
addEventListener("storage", show);
show();
