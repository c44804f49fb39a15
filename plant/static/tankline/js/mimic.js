// Folds the mimic's rails to fit the screen, and plays the server's tracks between refreshes.
import { now } from "./live.js";

// A bay's least and greatest width and the height that it may gain, in em. Then the type sizes, in pixels.
const [NARROWEST, WIDEST, MOST_STRETCH] = [5, 7.5, 5];
const [SMALLEST, USUAL, LARGEST] = [12.5, 18, 44];
// How quickly a hoist catches up when a refresh finds it elsewhere than it was drawn.
const CATCH_UP_MS = 450;
const live = document.getElementById("live");
const onWall = document.documentElement.classList.contains("wall");
const calm = matchMedia("(prefers-reduced-motion: reduce)");
const all = (selector, within = live) => [...within.querySelectorAll(selector)];

let hoists = new Map();
let shuttles = [];
let frame = 0;
let drawnMs = now();

function valueAt(track, ms) {
  const after = track.findIndex(([at]) => at >= ms);
  if (after <= 0) return track.at(after)[1];
  const [[start, first], [end, second]] = track.slice(after - 1);
  return first + ((second - first) * (ms - start)) / (end - start);
}

// Sets the columns and the type size on #live, which outlasts a refresh. A wall gets the largest type that fits.
// Height that is left over makes the tanks deeper and the hoists taller.
function fit() {
  const [box, rails] = [live.querySelector(".rails"), all(".bays")];
  if (!box) return;
  const set = (name, value) => live.style.setProperty(`--${name}`, value);
  const em = (node) => corner(node).height / parseFloat(getComputedStyle(box).fontSize);
  const rowEm = em(rails[0].firstElementChild) - live.style.getPropertyValue("--stretch");
  const headsEm = all(".rail-head").reduce((sum, head) => sum + em(head), 0);
  const [width, height] = [box.clientWidth, onWall ? box.clientHeight : 0.5 * innerHeight];
  const longest = Math.max(...rails.map((rail) => rail.children.length));
  const choices = Array.from({ length: longest }, (_, folds) => {
    const columns = Math.ceil(longest / (folds + 1));
    const rows = rails.reduce((sum, rail) => sum + Math.ceil(rail.children.length / columns), 0);
    const bay = Math.floor(width / (columns + 0.5));
    const size = Math.min(bay / NARROWEST, ...(onWall ? [LARGEST, height / (rows * rowEm + headsEm)] : [USUAL]));
    return { columns, rows, bay, size: Math.floor(4 * size) / 4 };
  });
  // A fold makes a rail harder to follow, so it must gain something.
  const gains = (next, best) => (onWall ? next.size > 1.1 * best.size : best.size < SMALLEST);
  const { columns, rows, bay, size } = choices.reduce((best, next) => (gains(next, best) ? next : best));
  set("columns", columns);
  set("size", `${size}px`);
  set("bay", `${Math.min(Math.floor(WIDEST * size), bay)}px`);
  set("stretch", Math.max(0, Math.min(MOST_STRETCH, (height / size - headsEm) / rows - rowEm - 0.5)).toFixed(1));
  for (const rail of rails) {
    rail.style.setProperty("--indent", columns === longest ? rail.dataset.indent : 0);
    [...rail.children].forEach((node, n) => {
      node.classList.toggle("after-fold", n > 0 && n % columns === 0);
      node.classList.toggle("before-fold", (n + 1) % columns === 0 && node !== rail.lastElementChild);
    });
  }
}

const gliding = () => !calm.matches && !live.querySelector(".mimic.stopped");
const corner = (node) => node.getBoundingClientRect();

function measure() {
  fit();
  const before = hoists;
  hoists = new Map();
  for (const node of all(".hoist")) {
    const [along, down] = [node.dataset.along, node.dataset.down].map((text) => JSON.parse(text));
    const [old, load] = [before.get(node.dataset.name), node.querySelector(".rack")?.id];
    const bays = all(".bay", node.closest(".bays")).map(corner);
    const hoist = { node, along, down, load, bays, home: corner(node.parentNode), since: now(), behind: [0, 0] };
    if (old?.shown && gliding()) {
      // A load that has just been lifted comes up out of its tank.
      const depth = load && load !== old.load ? 1 : old.shown[1];
      hoist.behind = [old.shown[0] - valueAt(along, now()), depth - valueAt(down, now())];
    }
    hoists.set(node.dataset.name, hoist);
  }
  shuttles = all("[data-crossing]").map((node) => {
    const bay = node.parentNode;
    const [here, there] = [bay, live.querySelector(`.vacant[data-shuttle="${bay.dataset.shuttle}"]`)].map(corner);
    return { node, track: JSON.parse(node.dataset.crossing), x: there.x - here.x, y: there.y - here.y };
  });
  draw();
}

function draw() {
  cancelAnimationFrame(frame);
  const stale = document.body.classList.contains("is-stale");
  const ms = (drawnMs = stale ? drawnMs : now());
  let moving = false;
  for (const hoist of hoists.values()) {
    const share = Math.exp(-Math.max(0, ms - hoist.since) / CATCH_UP_MS);
    hoist.shown = [hoist.along, hoist.down].map((track, n) => valueAt(track, ms) + share * hoist.behind[n]);
    const number = Math.min(hoist.bays.length - 1, Math.max(0, Math.round(hoist.shown[0])));
    const bay = hoist.bays[number];
    const x = bay.x - hoist.home.x + (hoist.shown[0] - number) * bay.width;
    hoist.node.style.translate = `${x}px ${bay.y - hoist.home.y}px`;
    hoist.node.style.setProperty("--down", Math.min(1, Math.max(0, hoist.shown[1])));
    moving ||= [hoist.along, hoist.down].some((track, n) => ms < track.at(-1)[0] || Math.abs(share * hoist.behind[n]) > 0.002);
  }
  for (const { node, track, x, y } of gliding() ? shuttles : []) {
    const share = valueAt(track, ms);
    node.style.translate = `${share * x}px ${share * y}px`;
    moving ||= share > 0;
  }
  if (moving && gliding() && !stale) frame = requestAnimationFrame(draw);
}

live.addEventListener("htmx:afterSwap", measure);
new ResizeObserver(() => requestAnimationFrame(measure)).observe(live);
measure();
