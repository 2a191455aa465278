// Draws the charts of each article from the JSON inside it. No text of the user's reaches Plotly.
"use strict";

const CONFIG = {
  displaylogo: false,
  doubleClick: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
};
const STAGE_COLOURS = ["#0f2f57", "#b45309", "#047857", "#6d28d9", "#0e7490", "#be185d"];
const ZOOM_PULSES = 20; // shown on either side of an event
const PRINT_WIDTH = 680; // fits A4 and Letter
const PRINT_HEIGHTS = { trace: 300, bic: 190 };

function axis(title, extra) {
  const frame = { gridcolor: "#e8edf3", linecolor: "#94a3b8", zeroline: false, exponentformat: "none" };
  return { title: { text: title, standoff: 8 }, automargin: true, ...frame, ...extra };
}

function layout(xaxis, yaxis, extra) {
  return {
    xaxis,
    yaxis,
    margin: { l: 56, r: 12, t: 26, b: 42 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1e293b" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: true,
    ...extra,
  };
}

function decodeLevels(base64) {
  return new Float32Array(Uint8Array.from(atob(base64), (char) => char.charCodeAt(0)).buffer);
}

function segments(lines) {
  return {
    x: lines.flatMap(([start, end]) => [start, end, null]),
    y: lines.flatMap(([, , first, last]) => [first, last, null]),
  };
}

function traceSeries(data) {
  const distance = `%{x:.${data.unit.decimals}f} ${data.unit.name}`;
  const hovertemplate = `${distance}, %{y:.3f} dB<extra></extra>`;
  const series = [
    ...data.curves.map(({ name, levels, start, step, colour }) => ({
      name,
      y: levels,
      x0: start,
      dx: step,
      line: { color: colour, width: 1 },
    })),
    { name: "Fit", ...segments(data.fit), line: { color: data.colours.fit, width: 1.6 } },
  ].map((each) => ({ mode: "lines", hovertemplate, ...each }));
  const instrument = {
    name: "Instrument's events",
    mode: "markers",
    x: data.instrumentEvents,
    y: data.instrumentEvents.map(() => 0.02),
    yaxis: "y2",
    marker: { symbol: "triangle-up", size: 8, color: "#5b6b82" },
    hovertemplate: `${distance}<extra></extra>`,
  };
  return data.instrumentEvents.length ? [...series, instrument] : series;
}

// Cords and the ranges of faint losses are shaded, and doubts are dashed lines.
function shapes(data) {
  const tall = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const dashed = { color: data.colours.doubt, width: 1.5, dash: "dash" };
  return [
    ...data.bands.map(([x0, x1, fillcolor]) => ({ ...tall, x0, x1, fillcolor, opacity: 0.16, line: { width: 0 } })),
    ...data.doubts.map((x) => ({ ...tall, type: "line", x0: x, x1: x, line: dashed })),
  ];
}

function eventLabel(event, pinColour) {
  return {
    text: `<b>${event.number}</b>`,
    x: event.position,
    y: event.level,
    ax: 0,
    ay: -20 - 19 * event.row,
    arrowhead: 0,
    arrowwidth: 1,
    arrowcolor: pinColour,
    standoff: 2,
    bgcolor: event.colour,
    borderpad: 1,
    font: { color: "white", size: 11 },
    captureevents: true,
  };
}

// The levels to show between two distances: the fit with its noise, and any peak.
function heightsWithin(data, [left, right]) {
  const shown = Float32Array.from(data.curves.flatMap((curve) => [...levelsBetween(curve, left, right)]))
    .filter(Number.isFinite)
    .sort();
  if (!shown.length) return data.heights;
  const [low, high] = [shown[0], shown.at(-1)];
  const height = Math.max(high - low, 0.1);
  return [low - 0.1 * height, high + 0.3 * height];
}

// A click on an event's row or label zooms each panel to it. A panel is a chart, with its curves and heights.
function zoomOnClick(article, data, panels) {
  const [[first]] = panels;

  function show(number) {
    let { distances } = data;
    if (number) {
      const { position } = data.events.find((event) => event.number === number);
      const reach = Math.min(ZOOM_PULSES * data.pulse, (distances[1] - distances[0]) / 8);
      distances = [position - reach, position + reach];
    }
    for (const element of article.querySelectorAll("[data-event]")) {
      element.classList.toggle("selected", element.dataset.event === number);
    }
    for (const [chart, shown] of panels) {
      const heights = number ? heightsWithin(shown, distances) : shown.heights;
      Plotly.relayout(chart, { "xaxis.range": [...distances], "yaxis.range": [...heights] });
    }
    first.closest("section").scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  for (const element of article.querySelectorAll("[data-event]")) {
    element.addEventListener("click", () => show(element.dataset.event));
    element.addEventListener("keydown", ({ key }) => key === "Enter" && element.click());
  }
  article.querySelector(".reset").addEventListener("click", () => show(null));
  for (const [chart] of panels) chart.on("plotly_doubleclick", () => show(null));
  first.on("plotly_clickannotation", ({ index }) => show(data.events[index].number));
}

function drawTrace(article, data) {
  const chart = article.querySelector(".chart.trace");
  for (const curve of data.curves) curve.levels = decodeLevels(curve.levels);
  const xaxis = axis(`Distance (${data.unit.name})`, { range: [...data.distances] });
  const yaxis = axis("Level (dB)", { range: [...data.heights] });
  const yaxis2 = { overlaying: "y", range: [0, 1], fixedrange: true, visible: false };
  const annotations = data.events.map((event) => eventLabel(event, data.colours.pin));
  Plotly.newPlot(chart, traceSeries(data), layout(xaxis, yaxis, { yaxis2, annotations, shapes: shapes(data) }), CONFIG);
  addMarkers(article, chart, data);
  zoomOnClick(article, data, [[chart, data]]);
}

function drawBicPath(chart, path) {
  const runs = [];
  for (const point of path) {
    const last = runs.at(-1)?.at(-1);
    const continues = last?.stage === point.stage && last.gamma === point.gamma && point.lambda <= last.lambda;
    if (continues) runs.at(-1).push(point);
    else runs.push([point]);
  }
  const coordinates = (points) => ({
    x: points.map((point) => point.lambda),
    y: points.map((point) => point.bic),
    customdata: points.map((point) => point.size),
    hovertemplate: "λ %{x:.3g}, %{customdata} steps, BIC %{y:.1f}<extra></extra>",
  });
  const names = runs.map(([{ stage, gamma }]) => (stage === 1 ? "LASSO" : `Adaptive, γ = ${gamma}`));
  const series = runs.map((points, index) => ({
    ...coordinates(points),
    name: names[index],
    legendgroup: names[index],
    showlegend: names.indexOf(names[index]) === index,
    mode: "lines+markers",
    marker: { size: 3 },
    line: { width: 1.3, color: STAGE_COLOURS[names.indexOf(names[index]) % STAGE_COLOURS.length] },
  }));
  const ring = { symbol: "circle-open", size: 11, color: "#c81e1e", line: { width: 2 } };
  series.push({ ...coordinates(path.filter((point) => point.chosen)), name: "Chosen", mode: "markers", marker: ring });
  const xaxis = axis("Penalty λ", { type: "log", autorange: "reversed", exponentformat: "power", dtick: 1 });
  Plotly.newPlot(chart, series, layout(xaxis, axis("BIC")), CONFIG);
}

// A page of hundreds of traces draws each one as it comes into view.
const undrawn = new Set(document.querySelectorAll("article.analysed"));

function draw(article) {
  if (!undrawn.delete(article)) return;
  const data = JSON.parse(article.querySelector("script").textContent);
  drawTrace(article, data);
  if (data.bicPath.length) drawBicPath(article.querySelector(".chart.bic"), data.bicPath);
}

function resizeCharts(printing) {
  for (const chart of document.querySelectorAll(".chart.js-plotly-plot")) {
    const printHeight = PRINT_HEIGHTS[chart.classList.contains("bic") ? "bic" : "trace"];
    const [width, height] = printing ? [PRINT_WIDTH, printHeight] : [chart.clientWidth, chart.clientHeight];
    Plotly.relayout(chart, { width, height });
  }
}

const observer = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)),
  { rootMargin: "600px" },
);
undrawn.forEach((article) => observer.observe(article));

let printing = false;
addEventListener("resize", () => printing || resizeCharts(false));
addEventListener("beforeprint", () => {
  printing = true;
  undrawn.forEach(draw);
  resizeCharts(true);
});
addEventListener("afterprint", () => {
  printing = false;
  requestAnimationFrame(() => resizeCharts(false));
});
