// Draws both traces of a comparison and their difference, zoomed together. It builds on report.js.
"use strict";

function sideSeries({ curves, fits }) {
  return [
    ...curves.map(({ name, levels, start, step, colour }) => (
      { name, y: levels, x0: start, dx: step, line: { color: colour, width: 1 } }
    )),
    ...fits.map(([name, color, lines]) => ({ name, ...segments(lines), line: { color, width: 2 } })),
  ];
}

function differenceSeries({ difference, lineGaps, colours }) {
  if (!difference) return [{ name: "Fitted lines", ...segments(lineGaps), line: { color: colours.mean, width: 2 } }];
  const { start, step, points, fitted, mean, noise } = difference;
  const quiet = { hoverinfo: "skip", hovertemplate: null };
  // Plotly fills across gaps, so the band closes in them instead.
  const edge = (sign) => ({ ...quiet, y: fitted.map((db, k) => db + sign * (noise[k] || 0)), line: { width: 0 } });
  return [
    { ...quiet, name: "Points", y: points, line: { color: colours.point, width: 0.5 } },
    { ...edge(-1), showlegend: false },
    { ...edge(1), name: "Noise", fill: "tonexty", fillcolor: `${colours.noise}4d` },
    { name: "Mean", y: mean, line: { color: colours.mean, width: 1.2 } },
    { name: "Changes", y: fitted, line: { color: colours.change, width: 1.6 } },
  ].map((each) => ({ x0: start, dx: step, ...each }));
}

function drawPanel(chart, data, series, title, heights, extra) {
  const hovertemplate = `%{x:.${data.unit.decimals}f} ${data.unit.name}, %{y:.3f} dB<extra></extra>`;
  const xaxis = axis(`Distance (${data.unit.name})`, { range: [...data.distances] });
  // With one fixed margin, the two distance axes line up.
  const yaxis = axis(title, { range: [...heights], title: { text: title }, automargin: false });
  const frame = layout(xaxis, yaxis, { margin: { l: 66, r: 12, t: 26, b: 42 }, ...extra });
  frame.legend.traceorder = "normal";
  Plotly.newPlot(chart, series.map((each) => ({ mode: "lines", hovertemplate, ...each })), frame, CONFIG);
}

function drawComparison(article) {
  const data = JSON.parse(article.querySelector("script").textContent);
  const [upper, lower] = [".both", ".difference"].map((name) => article.querySelector(name));
  const charts = lower ? [upper, lower] : [upper];
  const { difference } = data;
  for (const curve of data.curves) curve.levels = decodeLevels(curve.levels);
  for (const row of difference ? ["points", "fitted", "mean", "noise"] : []) difference[row] = decodeLevels(difference[row]);

  const annotations = data.events.map((event) => eventLabel(event, data.colours.pin));
  drawPanel(upper, data, sideSeries(data), "Level (dB)", data.heights, { annotations, shapes: shapes(data) });
  if (lower) {
    const dotted = { type: "line", yref: "paper", y0: 0, y1: 1, line: { color: data.colours.pin, width: 1, dash: "dot" } };
    const places = data.events.map(({ position }) => ({ ...dotted, x0: position, x1: position }));
    const marks = { shapes: [...shapes(data), ...places] };
    drawPanel(lower, data, differenceSeries(data), "Baseline less now (dB)", data.changeHeights, marks);
  }

  const means = difference ? ["mean", "fitted"].map((row) => ({ ...difference, levels: difference[row] })) : [];
  const shown = [data, { curves: means, heights: data.changeHeights }];
  zoomOnClick(article, data, charts.map((chart, k) => [chart, shown[k]]));
  for (const chart of charts) {
    chart.on("plotly_relayout", (changed) => {
      const isByHand = "xaxis.range[0]" in changed || "xaxis.autorange" in changed;
      for (const other of isByHand ? charts.filter((each) => each !== chart) : []) {
        Plotly.relayout(other, { "xaxis.range": [...chart.layout.xaxis.range] });
      }
    });
  }
}

drawComparison(document.querySelector("article.comparison"));
