// Shows how the server will parse a field with data-reads: for example, that 36 means 36 seconds.
const asked = new WeakMap();

async function show(field) {
  const start = field.form?.elements[field.dataset.after]?.value ?? "";
  const url = `${field.dataset.reads}&${new URLSearchParams({ text: field.value, after: start })}`;
  asked.set(field, url);
  const { reading = "" } = await fetch(url).then((answer) => answer.json()).catch(() => ({}));
  if (asked.get(field) !== url) return;
  const anchor = field.closest(".time-input") ?? field;
  if (!anchor.nextElementSibling?.matches(".reading")) {
    anchor.after(Object.assign(document.createElement("output"), { className: "reading" }));
  }
  anchor.nextElementSibling.textContent = reading && reading !== field.value.trim() ? `= ${reading}` : "";
}

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.reads) return;
  show(target);
  for (const end of target.form.querySelectorAll(`[data-after="${target.name}"]`)) if (end.value) show(end);
});
