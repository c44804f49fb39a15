// Stops a form from being submitted twice. The block expires, because a download does not leave the page.
const BUSY_MS = 4000;

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
  if (form.hasAttribute("aria-busy")) return event.preventDefault();
  form.setAttribute("aria-busy", "true");
  if (form.id === "act") sessionStorage.setItem("scroll", JSON.stringify([location.pathname, scrollY]));
  setTimeout(() => form.removeAttribute("aria-busy"), BUSY_MS);
});

// Keep the scroll position when a button in a long list reloads the page.
const [scrolledPath, scrolledTo] = JSON.parse(sessionStorage.getItem("scroll")) ?? [];
sessionStorage.removeItem("scroll");
if (scrolledPath === location.pathname) scrollTo(0, scrolledTo);

document.addEventListener("click", (event) => {
  // Ignore the second click of a double click: by then the In button has become Out.
  if (event.detail > 1 && event.target.closest("[form=act]")) event.preventDefault();
  if (event.target.closest("[data-print]")) window.print();
  if (event.target.closest("[data-copy-days]")) {
    const [monday, ...others] = document.querySelectorAll(".week input");
    for (const day of others.slice(0, 4)) day.value = monday.value;
  }
  const button = event.target.closest(".time-input > button");
  if (!button) return;
  const [text, picker] = button.parentElement.querySelectorAll("input");
  picker.value = text.value.replace(" ", "T").slice(0, 16);
  picker.showPicker();
});

document.addEventListener("change", ({ target }) => {
  if (target.matches(".time-input > [type=datetime-local]")) {
    const text = target.parentElement.querySelector("input");
    text.value = target.value.replace("T", " ");
    text.dispatchEvent(new Event("input", { bubbles: true }));
  }
  if (target.matches("[data-submit]")) target.form.requestSubmit();
});
