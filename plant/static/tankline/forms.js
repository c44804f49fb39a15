// A second click must not send a form again. The mark lapses, since a download leaves the page in place.
const BUSY_MS = 4000;

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
  if (form.hasAttribute("aria-busy")) return event.preventDefault();
  form.setAttribute("aria-busy", "true");
  setTimeout(() => form.removeAttribute("aria-busy"), BUSY_MS);
});

document.addEventListener("click", (event) => {
  if (event.target.closest("[data-print]")) window.print();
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
