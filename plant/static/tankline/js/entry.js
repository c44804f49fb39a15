// Prefills the parts per load from the last lot of this part and gamme, unless the user has typed a value.
const { per_load: perLoad, loads, quantity } = document.getElementById("order")?.elements ?? {};
let own = Boolean(perLoad?.value);

perLoad?.addEventListener("input", (event) => (own ||= event.isTrusted));
document.addEventListener("htmx:afterSwap", () => {
  const usual = !loads.value && quantity.value ? (document.querySelector("[data-usual]")?.dataset.usual ?? "") : "";
  if (own || perLoad.value === usual) return;
  perLoad.value = usual;
  perLoad.dispatchEvent(new Event("input", { bubbles: true }));
});
