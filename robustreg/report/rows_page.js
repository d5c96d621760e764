// The table of suspect rows. Only the rows in view become elements, and only through textContent.
"use strict";
const PAGE = 50;
const data = JSON.parse(document.getElementById("rows").textContent);
const [body, filter, count, more] = ["body", "filter", "count", "more"].map((id) =>
  document.getElementById(id),
);
const headers = [...document.querySelectorAll("#suspects th")];
const rows = data.rows.map(([texts, numbers]) => ({
  texts,
  numbers,
  folded: texts.join("\n").toLowerCase(),
}));
const collator = new Intl.Collator(undefined, { numeric: true });
let limit = PAGE;

function draw() {
  const wanted = filter.value.trim().toLowerCase();
  const matches = rows.filter((row) => row.folded.includes(wanted));
  body.replaceChildren();
  for (const row of matches.slice(0, limit)) {
    const line = body.insertRow();
    row.texts.forEach((text, at) => {
      const cell = line.insertCell();
      cell.textContent = text;
      cell.className = headers[at].className;
    });
  }
  const shown = Math.min(limit, matches.length);
  count.textContent = `Showing ${shown.toLocaleString("en")} of ${matches.length.toLocaleString("en")}.`;
  more.hidden = shown === matches.length;
}

function sortBy(at) {
  const sign = headers[at].getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const key = (row) => row.numbers[at] ?? Number(row.texts[at]);
  const isNumeric = rows.every((row) => !Number.isNaN(key(row)));
  const compare = isNumeric
    ? (a, b) => key(a) - key(b)
    : (a, b) => collator.compare(a.texts[at], b.texts[at]);
  rows.sort((a, b) => sign * compare(a, b));
  headers.forEach((header) => header.removeAttribute("aria-sort"));
  headers[at].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  draw();
}

headers.forEach((header, at) => header.addEventListener("click", () => sortBy(at)));
filter.addEventListener("input", () => {
  limit = PAGE;
  draw();
});
more.addEventListener("click", () => {
  limit += 4 * PAGE;
  draw();
});
draw();
