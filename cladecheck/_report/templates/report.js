function saveSvg(figure) {
  const text = new XMLSerializer().serializeToString(figure.querySelector("svg"));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  link.download = figure.dataset.name + ".svg";
  link.click();
}

// Printing the figure alone, on a page of its own size, gives a vector PDF without storing one in the report.
function savePdf(figure) {
  const svg = figure.querySelector("svg");
  const place = svg.nextSibling;
  const page = document.createElement("style");
  page.textContent = `@page { margin: 0; size: ${svg.getAttribute("width")} ${svg.getAttribute("height")}; }`;
  document.getElementById("printed-figure").append(page, svg);
  addEventListener("afterprint", () => { place.before(svg); page.remove(); }, { once: true });
  print();
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const direction = header.ariaSort === "ascending" ? -1 : 1;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const text = (row) => row.cells[header.cellIndex].textContent;
  const number = (row) => Number(text(row).replace("inf", "Infinity"));
  const compare = header.classList.contains("number")
    ? (a, b) => isNaN(number(a)) - isNaN(number(b)) || direction * (number(a) - number(b))
    : (a, b) => direction * collator.compare(text(a), text(b));
  for (const other of header.parentNode.cells) other.ariaSort = null;
  header.ariaSort = direction > 0 ? "ascending" : "descending";
  body.append(...[...body.rows].sort(compare));
}

function search(input) {
  const wanted = input.value.toLowerCase();
  for (const row of input.parentNode.querySelector("tbody").rows) {
    row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
}

addEventListener("click", ({ target }) => {
  if (target.dataset.save) ({ svg: saveSvg, pdf: savePdf })[target.dataset.save](target.closest("figure"));
  else if (target.closest("th")) sortBy(target.closest("th"));
});
addEventListener("input", ({ target }) => search(target));
// Paper cannot be unfolded.
addEventListener("beforeprint", () => {
  const closed = [...document.querySelectorAll("details:not([open], .settings)")];
  for (const details of closed) details.open = true;
  addEventListener("afterprint", () => closed.forEach((details) => { details.open = false; }), { once: true });
});
