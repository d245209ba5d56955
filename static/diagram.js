// Colours a substation's diagram, and zooms it.
"use strict";

const card = document.getElementById("diagram");
const svg = card.querySelector("svg");
const NOTHING = "#dfe4e9";

function colourIn(frames) {
  const [lines, pillars] = [svg.querySelectorAll(".lines path"), svg.querySelectorAll(".pillars a")];
  const names = [...pillars].map((pillar) => pillar.querySelector("title").textContent);
  const [mode, slider] = [card.querySelector("[data-mode]"), card.querySelector("input[type='range']")];
  const [nominal, [low, high]] = [frames.nominal, frames.limits];
  const round = (value) => Number(value.toPrecision(value < 100 ? 2 : 3)).toLocaleString("en");
  const largest = (rows) => rows.flat().reduce((most, value) => Math.max(most, value ?? 0), 0);
  const warm = ["#a8c3d6", "#e8c25a", "#e8893a", "#c2410c", "#7f1d1d"];
  const fifths = (rows) => [0.1, 0.25, 0.5, 0.75].map((share) => share * largest(rows));
  const voltage = {
    edges: [low, (2 * low + nominal) / 3, (low + 2 * nominal) / 3, (high + 2 * nominal) / 3, (2 * high + nominal) / 3, high],
    colours: ["#991b1b", "#ea6a1f", "#f0b450", "#8fb3c4", "#b3a1ee", "#7c4fe0", "#3b0f80"],
    unit: "V",
    notes: [" (below the limit)", " (above the limit)"],
  };
  const scales = {
    loading: frames.rated
      ? { edges: [25, 50, 75, 100], colours: warm, unit: "%", notes: ["", " (overloaded)"] }
      : { edges: fifths(frames.loading), colours: warm, unit: "A", notes: ["", ""] },
    loss: { edges: fifths(frames.loss), colours: warm, unit: "W", notes: ["", ""] },
  };

  function valuesAt(frame) {
    if (mode.value in scales) return frames[mode.value][frame];
    const phases = frames.voltage[frame];
    if (mode.value !== "worst") return phases[mode.value];
    const farther = (worst, value) => (worst === null || (value !== null && Math.abs(value - nominal) > Math.abs(worst - nominal)) ? value : worst);
    return names.map((_, k) => phases.map((phase) => phase[k]).reduce(farther));
  }

  function key(colour, text) {
    const [entry, swatch] = [document.createElement("span"), document.createElement("i")];
    swatch.className = "key";
    swatch.style.background = colour;
    entry.append(swatch, ` ${text}`);
    return entry;
  }

  function paint() {
    const { edges, colours, unit, notes } = scales[mode.value] ?? voltage;
    valuesAt(slider.value).forEach((value, k) => {
      const colour = value === null ? NOTHING : colours[edges.filter((edge) => value > edge).length];
      lines[k].style.stroke = pillars[k].lastElementChild.style.fill = colour;
      pillars[k].firstElementChild.textContent = `Pillar ${names[k]}: ${value === null ? "no value" : `${value} ${unit}`}`;
    });
    card.querySelector("output").value = slider.ariaValueText = frames.times[slider.value];
    const ranges = colours.map((colour, k) => {
      if (k === 0) return key(colour, `under ${round(edges[0])} ${unit}${notes[0]}`);
      if (k === edges.length) return key(colour, `over ${round(edges[k - 1])} ${unit}${notes[1]}`);
      return key(colour, `${round(edges[k - 1])}–${round(edges[k])}`);
    });
    card.querySelector("[data-scale]").replaceChildren(...ranges, key(NOTHING, "no value"));
  }
  mode.addEventListener("change", paint);
  slider.addEventListener("input", paint);
  paint();
}

function allowZoom() {
  const view = svg.viewBox.baseVal;
  const whole = { width: view.width, height: view.height };
  svg.style.aspectRatio = `${whole.width} / ${whole.height}`;
  const moveTo = (x, y) => {
    view.x = Math.max(0, Math.min(x, whole.width - view.width));
    view.y = Math.max(0, Math.min(y, whole.height - view.height));
  };
  for (const button of card.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => {
      const [x, y] = [view.x + view.width / 2, view.y + view.height / 2];
      const share = Math.max(0.05, Math.min((view.width / whole.width) * button.dataset.zoom, 1));
      [view.width, view.height] = [share * whole.width, share * whole.height];
      moveTo(x - view.width / 2, y - view.height / 2);
      svg.classList.toggle("zoomed", share < 0.99);
    });
  }
  svg.addEventListener("pointermove", (event) => {
    const scale = view.width / svg.clientWidth;
    if (event.buttons) moveTo(view.x - scale * event.movementX, view.y - scale * event.movementY);
  });
}

if (document.getElementById("frames")) colourIn(JSON.parse(document.getElementById("frames").textContent));
allowZoom();
