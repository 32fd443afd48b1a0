"use strict";

const collator = new Intl.Collator(undefined, { numeric: true });

function sortKey(cell, numeric) {
  const text = cell.textContent.trim();
  return numeric ? parseFloat(text.replace("−", "-").replace(/[,<>]/g, "")) : text;
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const numeric = header.classList.contains("n");
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = [...body.rows].map((row) => [sortKey(row.cells[header.cellIndex], numeric), row]);
  // A missing number comes last in either direction.
  keyed.sort(([a], [b]) =>
    numeric ? isNaN(a) - isNaN(b) || sign * (a - b) || 0 : sign * collator.compare(a, b));
  for (const [, row] of keyed) body.append(row);
}

for (const header of document.querySelectorAll(".sortable th:not(.unsorted)")) {
  header.tabIndex = 0;
  header.addEventListener("click", () => sortBy(header));
  header.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(header));
}

const filter = document.getElementById("filter");
const measure = document.getElementById("measure");
const plain = (text) => text.toLowerCase().replaceAll("_", " ").replaceAll("κ", "kappa");
const rows = [...document.querySelectorAll("#prices tbody tr")].map((row) => ({
  row,
  names: [...row.querySelectorAll(".name, .sector")].map((cell) => plain(cell.textContent)),
  flags: plain(row.dataset.flags),
}));

function applyFilter() {
  const wanted = plain(filter.value.trim());
  // One or two letters are a name: nearly every flag holds them too.
  const matches = ({ names, flags }) =>
    names.some((name) => name.includes(wanted)) || (wanted.length > 2 && flags.includes(wanted));
  let shown = 0;
  for (const each of rows) {
    each.row.hidden = !(matches(each) && ["", each.row.dataset.measure].includes(measure.value));
    shown += !each.row.hidden;
  }
  document.getElementById("shown").value =
    shown < rows.length ? `Filtered: ${shown} of ${rows.length} rows` : `${shown} rows`;
}

filter.addEventListener("input", applyFilter);
measure.addEventListener("change", applyFilter);
document.querySelector(".controls").hidden = false;
applyFilter();

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details.printed:not([open])")];
  for (const each of folded) each.open = true;
});
addEventListener("afterprint", () => {
  for (const each of folded) each.open = false;
});
