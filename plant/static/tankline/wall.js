// Nobody scrolls a wall screen: shrink the type until everything shows, as long as it can be read.
const SMALLEST_PX = 10;
const root = document.documentElement;

function fit() {
  root.style.fontSize = "";
  let size = parseFloat(getComputedStyle(root).fontSize);
  while (root.scrollHeight > innerHeight && size > SMALLEST_PX) root.style.fontSize = `${(size -= 0.5)}px`;
}

addEventListener("resize", fit);
document.addEventListener("htmx:afterSwap", fit);
fit();
