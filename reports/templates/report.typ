#let report = json("content.json")
#let muted = rgb("555555")
#let severities = (
  note: (rgb("8896a6"), rgb("f3f5f7"), "Note"),
  warning: (rgb("d99000"), rgb("fff7e6"), "Warning"),
  serious: (rgb("c01818"), rgb("fdecec"), "Serious"),
)

#set document(title: report.subject + ": " + report.title, date: none)
#set text(font: "DejaVu Sans", size: 8.5pt)
#set page(
  paper: if report.paper == "letter" { "us-letter" } else { "a4" },
  margin: (x: 16mm, y: 16mm),
  header: text(fill: muted, size: 7.5pt, report.subject),
  footer: text(fill: muted, size: 7.5pt)[#report.notice #h(1fr) #context counter(page).display("1 / 1", both: true)],
)

#let finding(item) = {
  let (edge, fill, label) = severities.at(item.severity)
  block(width: 100%, fill: fill, stroke: (left: 2.5pt + edge), inset: 5pt, spacing: 4pt)[
    *#label.* #item.message #emph(item.action)
  ]
}

#let facts(item) = table(
  columns: (auto,) * (item.rows.first().len() - 1) + (if item.headings == none { 1fr } else { auto },),
  stroke: (x, y) => (bottom: 0.4pt + rgb("d8dbe0")),
  inset: (left: 0pt, right: 10pt, y: 3.5pt),
  ..if item.headings != none { (table.header(..item.headings.map(strong)),) },
  ..item.rows.map(row => (strong(row.first()), ..row.slice(1))).flatten(),
)

// A name or a hash without spaces must not run off the page.
#show regex("\\S{29,}"): word => word.text.clusters().chunks(16).map(part => box(part.join())).join()

#let card(item) = block(breakable: false, grid(
  columns: (56%, 1fr),
  gutter: 3pt,
  image(item.picture.png, alt: item.picture.caption),
  text(size: 7.5pt)[#strong(item.title) \ #item.lines.join(linebreak())],
))

#text(size: 16pt, weight: "bold")[#report.subject: #report.title]

#for section in report.sections {
  if section.new_page { pagebreak(weak: true) }
  heading(section.title)
  for item in section.blocks {
    if item.kind == "paragraph" { par(item.text) }
    if item.kind == "verdict" {
      let (edge, fill, _) = severities.at(item.severity)
      block(width: 100%, fill: fill, stroke: 1pt + edge, inset: 7pt, below: 6pt, text(size: 11pt, strong(item.text)))
    }
    if item.kind == "cards" { grid(columns: (1fr, 1fr), gutter: 6pt, ..item.cards.map(card)) }
    if item.kind == "findings" { item.findings.map(finding).join() }
    if item.kind == "table" { facts(item) }
    if item.kind == "picture" {
      block(breakable: false)[
        #image(item.png, width: 100%, alt: item.caption)
        #v(-6pt)
        #text(fill: muted, size: 7.5pt, item.caption)
      ]
    }
  }
}
