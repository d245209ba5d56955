// Lays out the words of `radialweb.reports.summary`. They arrive as strings, and are never evaluated.
#let r = json(bytes(sys.inputs.report))
#let ink = rgb("#16324a")
#let faint = rgb("#55616d")
#let rule = rgb("#d5dbe1")
#let colours = (
  a: rgb("#0072b2"), b: rgb("#d55e00"), c: rgb("#009e73"),
  n: rgb("#6b7280"), earth: rgb("#b58900"), transformer: rgb("#cc79a7"),
)
#let first-page-gaps = 200

#set document(title: r.title)
#set text(size: 10pt, font: "Libertinus Serif", number-type: "lining", hyphenate: false)
#set par(spacing: 0.8em)
#set page(paper: "a4", margin: (x: 16mm, top: 15mm, bottom: 18mm), footer: context text(8pt, faint)[
  #r.title #h(1fr) #counter(page).display("1 / 1", both: true)
])
#show heading: set text(ink)
#show heading.where(level: 2): set text(11.5pt)
#show heading.where(level: 2): set block(above: 1.2em, below: 0.6em)
#set table(stroke: (_, y) => (bottom: 0.4pt + rule), inset: (x: 4pt, y: 3.5pt))
#show table: set text(8.5pt)
// A long name without spaces may break anywhere, so that it stays in its column.
#show regex("[^\\s\u{200b}]{24,}"): word => word.text.clusters().chunks(8).map(c => c.join()).join("\u{200b}")

#let head(..cells) = table.header(..cells.pos().map(cell => text(faint, weight: "bold", cell)))
#let pair(cell) = [#cell.at(0) \ #text(7.5pt, faint, cell.at(1))]
#let short(name) = if name.clusters().len() > 40 { name.clusters().slice(0, 39).join() + "…" } else { name }

#let centred(label) = block(width: 100%, height: 7pt, place(center, box(width: 20mm, align(center, label))))
#let trend(days) = {
  let top = calc.max(1e-9, ..days.map(day => if day.kwh == none { 0 } else { day.kwh }))
  let every = calc.ceil(days.len() / 7)
  grid(
    columns: (1fr,) * days.len(), rows: (30mm, 4mm), align: center + bottom,
    column-gutter: if days.len() > 60 { 0pt } else { 2pt },
    ..days.enumerate().map(((k, day)) => if day.kwh == none { if days.len() <= 31 { text(7pt, faint)[?] } } else {
      stack(
        spacing: 2pt,
        if days.len() <= 14 or k == days.position(day => day.kwh == top) { centred(text(6.5pt, day.text)) },
        rect(width: 100%, height: 26mm * calc.max(day.kwh, 0) / top, fill: if day.own { ink } else { rgb("#a9bccd") }),
      )
    }),
    grid.hline(stroke: 0.4pt + faint),
    ..days.enumerate().map(((k, day)) => if calc.rem(days.len() - 1 - k, every) == 0 {
      centred(text(7pt, faint, day.label))
    }),
  )
}

#let bars(parts) = {
  let top = calc.max(1e-9, ..parts.map(part => part.kwh))
  grid(
    columns: (auto, 1fr, auto), gutter: 5pt, align: (left + horizon, left + horizon, right + horizon),
    ..parts.map(part => (
      text(8pt, part.label),
      rect(width: 100% * part.kwh / top, height: 8pt, fill: colours.at(part.wire)),
      text(8pt, part.text),
    )).flatten(),
  )
}

#text(18pt, ink, weight: "bold", r.title) \
#text(9pt, faint)[#r.scope. #r.issued.]

#text(12pt, r.headline)

#grid(columns: (1fr,) * 3, gutter: 5pt, ..r.tiles.map(tile => block(
  width: 100%, inset: 6pt, radius: 3pt, fill: rgb("#f0f4f8"),
)[#text(8.5pt, faint, tile.label) \ #text(13pt, ink, weight: "bold", tile.value) \ #text(8.5pt, faint, tile.note)]))

#if r.gaps.len() > 0 {
  block(width: 100%, inset: 6pt, fill: rgb("#fdf3e1"), stroke: (left: 2pt + rgb("#b45309")), text(9pt)[
    *Substations that failed or lack data: #r.gaps.len().* What is missing is not counted as zero. \
    #if r.gaps.len() <= 4 {
      r.gaps.map(gap => [#gap.name (#gap.state): #gap.note]).join(linebreak())
    } else [
      #let listed = r.gaps.slice(0, calc.min(r.gaps.len(), first-page-gaps))
      #for state in listed.map(gap => gap.state).dedup() [
        _Marked '#state':_ #listed.filter(gap => gap.state == state).map(gap => short(gap.name)).join("; "). \
      ]
      #if r.gaps.len() > listed.len() [And #(r.gaps.len() - listed.len()) more.]
      The workbook gives each one's reason.
    ]
  ])
}

#if r.changes.len() > 0 [
  == What this revision changes
  #text(9pt, list(..r.changes))
]

#if r.worst.len() > 0 [
  == Worst feeders
  #table(
    columns: (1.1fr, auto, auto, auto, 2fr), align: (left, right, right, right, left),
    head[Feeder][Loss (kWh)][Loss (%)][Cost][Why],
    ..r.worst.map(row => (row.name, row.loss, row.percent, row.money, row.reason)).flatten(),
  )
]

== New since the last report
#text(9pt, list(..r.news))

#if r.advice.len() > 0 [
  == What to do first
  #table(columns: (1fr, auto), align: (left, right), ..r.advice.map(row => (row.text, row.worth)).flatten())
]

#if r.by_wire.len() > 0 {
  block(breakable: false, above: 1.2em, grid(
    columns: (2fr, 1fr), gutter: 9mm,
    [== Technical loss by day (kWh)
     #trend(r.trend)],
    [== Where it is lost (kWh)
     #bars(r.by_wire)],
  ))
}

#if r.method.len() > 0 [
  == Method and limits
  #for line in r.method { par(text(8.5pt, faint, line)) }
]

#if r.sections.len() > 0 [
  #pagebreak(weak: true)
  = Substations and feeders
  #r.sections_note
  #for section in r.sections {
    block(breakable: section.rows.len() > 12, above: 1.4em)[
      == #section.name #text(8.5pt, faint, weight: "regular")[#h(4pt) times in #section.zone]
      #if section.note != "" { text(9pt, rgb("#92400e"), section.note) }
      #show table.cell.where(y: section.rows.len()): set text(weight: "bold")
      #table(
        columns: (1.4fr, auto, auto, auto, auto, auto, auto, 1fr, 1fr, 1.2fr), align: (left,) + (right,) * 9,
        head[Feeder][In \ (kWh)][Loss \ (kWh)][Loss \ (%)][Unacc. \ (kWh)][Metered \ (%)][Peak \ (kW)][Lowest (V) \ pillar, time][Highest (V) \ pillar, time][Overloaded \ lines],
        ..section.rows.map(row => (
          row.name, row.entered, row.loss, row.percent, row.unaccounted, row.metered,
          pair(row.peak), pair(row.lowest), pair(row.highest), pair(row.overloads),
        )).flatten(),
      )
      #table(
        columns: (2.2fr,) + (1fr,) * 11, align: (left,) + (right,) * 11,
        head[Loss (kWh)][Main \ a][\ b][\ c][\ neutral][\ earth][Service \ a][\ b][\ c][\ neutral][\ earth][Trans- \ former],
        ..section.rows.map(row => (row.name, ..row.wires)).flatten(),
      )
    ]
  }
]
