// Draws a page's charts, and keeps its progress fresh.
"use strict";

const JOB_POLL_SECONDS = 0.7;
const RETRY_SECONDS = 5;
const PAGE_POLL_SECONDS = 2;
const SLIDER_REST_MS = 150; // so that dragging a slider does not fetch every step

const plotlyAddress = document.currentScript.dataset.plotly;
const dataIn = (element) =>
  JSON.parse(element.querySelector("script[type='application/json']").textContent);
const pause = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));

let plotly;
function loadPlotly() {
  plotly ??= new Promise((loaded) => {
    const script = document.createElement("script");
    script.src = plotlyAddress;
    script.onload = loaded;
    document.head.append(script);
  });
  return plotly;
}

async function draw(chart, figure) {
  await loadPlotly();
  const axis = {
    gridcolor: "#e8edf1",
    linecolor: "#b9c3cd",
    zerolinecolor: "#b9c3cd",
    automargin: true,
  };
  const layout = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3b4753" },
    margin: { l: 56, r: 12, t: 26, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    ...figure.layout,
    xaxis: { ...axis, ...figure.layout.xaxis },
    yaxis: { ...axis, separatethousands: true, exponentformat: "none", ...figure.layout.yaxis },
  };
  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  await Plotly.react(chart, figure.data, layout, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtons: buttons,
  });
  chart.dataset.drawn = "";
}

for (const chart of document.querySelectorAll(".chart")) {
  draw(chart, dataIn(chart)).then(() => {
    chart.on("plotly_click", ({ points }) => {
      const address = points.find((point) => point.customdata)?.customdata;
      if (address) location.assign(address);
    });
  });
}

// A chart's size is fixed when it is drawn, so it is drawn again for paper.
matchMedia("print").addEventListener("change", () => {
  for (const chart of document.querySelectorAll(".chart[data-drawn]")) {
    Plotly.relayout(chart, { width: chart.clientWidth, autosize: true });
  }
});

async function fetchPage(address) {
  const answer = await fetch(address);
  return new DOMParser().parseFromString(await answer.text(), "text/html");
}

// The slider of a feeder's profile swaps that one chart, and keeps the keyboard's focus.
for (const form of document.querySelectorAll("form[data-times]")) {
  const slider = form.elements.step;
  const times = dataIn(form);
  const card = form.closest(".card");
  let waiting;
  slider.addEventListener("input", () => {
    slider.ariaValueText = times[slider.value];
    form.querySelector("output").value = times[slider.value];
    clearTimeout(waiting);
    waiting = setTimeout(async () => {
      const step = slider.value;
      const address = `?${new URLSearchParams(new FormData(form))}`;
      const fresh = (await fetchPage(address)).getElementById(card.id);
      if (!fresh || step !== slider.value) return;
      history.replaceState(null, "", address);
      card.querySelector(".tools").replaceWith(fresh.querySelector(".tools"));
      draw(card.querySelector(".chart"), dataIn(fresh.querySelector(".chart")));
    }, SLIDER_REST_MS);
  });
}

async function follow(card) {
  for (;;) {
    await pause(JOB_POLL_SECONDS);
    const headers = { Accept: "application/json" };
    const answer = await fetch(card.dataset.job, { headers }).catch(() => null);
    if (!answer?.ok) {
      await pause(RETRY_SECONDS);
      continue;
    }
    const job = await answer.json();
    if (!["queued", "running"].includes(job.state)) return location.reload();
    card.querySelector(".badge").textContent = job.state;
    card.querySelector("[data-message]").textContent = job.message || job.title;
    card.querySelector("progress").value = job.progress;
    const log = document.querySelector("[data-log]");
    if (log && job.log) log.textContent = job.log;
  }
}
document.querySelectorAll("[data-job]").forEach(follow);

// Until the work is done. It holds still while someone is using the page.
async function keepFresh(main) {
  for (;;) {
    await pause(PAGE_POLL_SECONDS);
    if (main.contains(document.activeElement)) continue;
    const fresh = (await fetchPage(location.href).catch(() => null))?.querySelector("main");
    if (!fresh) continue;
    const stillWorking = "refresh" in fresh.dataset;
    if (stillWorking) {
      main.replaceChildren(...fresh.childNodes);
    } else if (document.activeElement === document.body) {
      return location.reload();
    }
  }
}
document.querySelectorAll("main[data-refresh]").forEach(keepFresh);

for (const input of document.querySelectorAll("input[type='file']")) {
  const check = () => {
    const size = [...input.files].reduce((total, file) => total + file.size, 0);
    const refusal = `That is over the limit of ${input.dataset.most / 1e6} MB. Split it.`;
    input.setCustomValidity(size > input.dataset.most ? refusal : "");
  };
  input.addEventListener("change", check);
  input.parentElement.addEventListener("dragover", (event) => event.preventDefault());
  input.parentElement.addEventListener("drop", (event) => {
    event.preventDefault();
    input.files = event.dataTransfer.files;
    check();
  });
}
