// Writes lengths of time.
export function stopwatch(ms) {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  const two = (number) => String(number).padStart(2, "0");
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(seconds % 60)}`;
}

// Updates each parts/limit.html inside `root`.
export function runLimits(root, nowMs) {
  for (const node of root.querySelectorAll("[data-limit-at]")) {
    const leftMs = node.dataset.limitAt - nowMs;
    node.querySelector("b").textContent = stopwatch(Math.abs(leftMs));
    for (const words of node.querySelectorAll("[data-side]")) words.hidden = leftMs < 0 !== (words.dataset.side === "after");
  }
}
