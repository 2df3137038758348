"use strict";
const body = document.querySelector("tbody"), rows = [...body.rows], headings = [...document.querySelectorAll("thead th")];
const [search, state, finding, count] = ["search", "status", "finding", "count"].map((id) => document.getElementById(id));
const { compare } = new Intl.Collator(undefined, { numeric: true });

function filter() {
  for (const row of rows)
    row.hidden = !(
      row.textContent.toLowerCase().includes(search.value.toLowerCase()) &&
      (!state.value || row.dataset.status === state.value) &&
      (!finding.value || row.dataset.findings.split(" ").includes(finding.value))
    );
  count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} subjects`;
}

headings.forEach((heading, column) => {
  heading.onclick = () => {
    const way = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    body.replaceChildren(...rows.sort((a, b) => way * compare(a.cells[column].textContent, b.cells[column].textContent)));
  };
});
search.oninput = state.onchange = finding.onchange = window.onpageshow = filter;
