// The whole box takes a dropped file, and not only the input inside it.
const box = document.querySelector(".drop");
const input = box.querySelector("input");

box.addEventListener("dragover", (event) => {
  event.preventDefault();
  box.classList.add("is-over");
});
box.addEventListener("dragleave", () => box.classList.remove("is-over"));
box.addEventListener("drop", (event) => {
  event.preventDefault();
  box.classList.remove("is-over");
  input.files = event.dataTransfer.files;
  input.form.requestSubmit();
});
