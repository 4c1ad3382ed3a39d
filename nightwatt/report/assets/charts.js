// Draws each chart when it nears the screen, so that a page of many stays quick, and all before printing.
const LOOK = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#3e4c59" },
  margin: { l: 10, r: 10, t: 28, b: 10 },
  paper_bgcolor: "rgba(0,0,0,0)",
  plot_bgcolor: "rgba(0,0,0,0)",
  hovermode: "x unified",
  hoverlabel: { bgcolor: "white", namelength: -1 },
  showlegend: true,
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
};
const AXIS = { automargin: true, gridcolor: "#e9edf1", zerolinecolor: "#cbd2d9", tickangle: 0 };
const waiting = new Set(document.querySelectorAll(".chart"));

function draw(chart) {
  if (!waiting.delete(chart)) return;
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const axes = {
    xaxis: { ...AXIS, nticks: Math.max(3, Math.floor(chart.clientWidth / 90)), ...layout.xaxis },
    yaxis: { ...AXIS, separatethousands: true, exponentformat: "none", ...layout.yaxis },
  };
  Plotly.newPlot(chart, data, { ...LOOK, ...layout, ...axes }, { displayModeBar: false, responsive: true });
}

const observer = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "1500px" },
);
waiting.forEach((chart) => observer.observe(chart));
addEventListener("beforeprint", () => [...waiting].forEach(draw));
