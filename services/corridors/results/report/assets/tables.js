// Tables arrive as plain HTML. This makes them sort, and long ones filter.

const collator = new Intl.Collator("en", { numeric: true });

function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = heading.classList.contains("n") ? (a, b) => a - b : collator.compare;
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return [cell.dataset.value ?? cell.textContent, row];
  });
  keyed.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
  table.tBodies[0].replaceChildren(...keyed.map(([, row]) => row));
}

function enliven(table) {
  for (const heading of table.tHead.rows[0].cells) {
    heading.replaceChildren(make("button", {}, heading.textContent));
    heading.onclick = () => sortBy(table, heading);
  }
  const rows = [...table.tBodies[0].rows];
  if (rows.length < 40) return;
  const filter = make("input", { type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows" });
  filter.oninput = () => {
    const wanted = filter.value.toLowerCase();
    for (const row of rows) row.hidden = !row.textContent.toLowerCase().includes(wanted);
  };
  table.parentElement.before(filter);
}
