// Tooltips and the highlighted route. Needs no server, and puts users' text on the page only as text.
const REACH_PX = 8;
const tip = Object.assign(document.createElement("div"), { className: "tip", role: "tooltip", hidden: true });
document.body.append(tip);

// Accept a pointer near a bar, because a rinse is only a few pixels wide.
function shapeAt({ target, clientX, clientY }) {
  if (target.matches(".load [data-tip]") || !target.closest(".plot")) return target.closest("[data-tip]");
  for (let away = 2; away <= REACH_PX; away += 2) {
    for (const x of [clientX - away, clientX + away]) {
      const near = document.elementFromPoint(x, clientY);
      if (near?.matches(".load [data-tip]")) return near;
    }
  }
  return target.closest("[data-tip]");
}

function showTip(shape, x, y) {
  tip.hidden = !shape;
  if (!shape) return;
  const load = shape.closest(".load")?.dataset;
  const title = Object.assign(document.createElement("b"), { textContent: load?.name ?? "" });
  tip.replaceChildren(title, [load?.detail, shape.dataset.tip].filter(Boolean).join("\n"));
  tip.style.left = "0";
  tip.style.left = `${Math.max(0, Math.min(x + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${y + tip.offsetHeight + 24 > innerHeight ? y - tip.offsetHeight - 10 : y + 18}px`;
}

function traceRoute(load) {
  const read = (bar, name) => parseFloat(bar.getAttribute(name));
  const middle = (bar) => read(bar, "y") + read(bar, "height") / 2;
  const soaks = [...load.querySelectorAll("[data-step]")];
  soaks.slice(1).forEach((to, index) => {
    const from = soaks[index];
    const x2 = read(to, "x");
    const ends = { x1: Math.min(x2, read(from, "x") + read(from, "width")), y1: middle(from), x2, y2: middle(to) };
    const line = document.createElementNS(load.namespaceURI, "line");
    line.classList.add("route");
    for (const [name, value] of Object.entries(ends)) line.setAttribute(name, `${value}%`);
    load.prepend(line);
  });
}

export function highlight(key) {
  for (const line of document.querySelectorAll(".route")) line.remove();
  for (const chart of document.querySelectorAll(".chart")) {
    chart.querySelector(".selected")?.classList.remove("selected");
    const load = key ? chart.querySelector(`[data-key="${Number(key)}"]`) : null;
    chart.classList.toggle("has-selection", Boolean(load));
    load?.classList.add("selected");
    if (load) traceRoute(load);
  }
}

function choose(key) {
  highlight(key);
  document.dispatchEvent(new CustomEvent("chart:select", { detail: key }));
}

document.addEventListener("pointermove", (event) => {
  showTip(event.buttons ? null : shapeAt(event), event.clientX, event.clientY);
});
document.addEventListener("scroll", () => showTip(null));
document.documentElement.addEventListener("mouseleave", () => showTip(null));

document.addEventListener("click", (event) => {
  // Enter, or a click with a key held, follows the load's link.
  if (!event.target.closest(".plot") || !event.detail || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const shape = shapeAt(event);
  showTip(shape, event.clientX, event.clientY);
  choose(shape?.closest(".load")?.dataset.key);
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  showTip(null);
  if (document.querySelector(".has-selection")) choose(undefined);
});
