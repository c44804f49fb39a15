// Django leaves the fields of a tabular inline without a label. Name each by its column and row.
function nameFields() {
  for (const table of document.querySelectorAll(".tabular table")) {
    const columns = [...table.tHead.rows[0].cells].map((cell) => cell.textContent.trim());
    table.querySelectorAll("tr.form-row").forEach((row, index) => {
      for (const field of row.querySelectorAll("input:not([type=hidden]), select")) {
        field.setAttribute("aria-label", `${columns[field.closest("td").cellIndex]} ${index + 1}`);
      }
    });
  }
}

document.addEventListener("formset:added", nameFields);
nameFields();

// Only a browser sends this field. It tells the server that a person is there to review a change of gamme.
document.querySelector("input[name=reviewed]")?.removeAttribute("disabled");
