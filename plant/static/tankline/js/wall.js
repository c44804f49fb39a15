// Fits a wall screen without scrolling: picks the largest font size that shows everything, down to a readable minimum.
const SMALLEST_PX = 10;
const root = document.documentElement;

function fit() {
  root.style.fontSize = "";
  // A hoist's list grows to fill the screen. A chart or the mimic has the height of the screen already.
  let size = parseFloat(getComputedStyle(root).fontSize) * (document.querySelector(".next-move") ? 2 : 1);
  const overflows = () => root.scrollHeight > innerHeight || root.scrollWidth > innerWidth;
  do root.style.fontSize = `${size}px`;
  while (overflows() && (size *= 0.97) >= SMALLEST_PX);
}

addEventListener("resize", fit);
document.addEventListener("htmx:afterSwap", fit);
fit();
