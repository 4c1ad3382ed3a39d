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
const PAPER_PX = 660;
const charts = [...document.querySelectorAll(".chart")];
const waiting = new Set(charts);
// A swipe over a chart scrolls the page.
const fixedrange = matchMedia("(pointer: coarse), (max-width: 640px)").matches;

function draw(chart, width) {
  if (!waiting.delete(chart)) return;
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const axes = {
    dragmode: !fixedrange && "zoom",
    xaxis: { ...AXIS, fixedrange, nticks: Math.max(3, Math.floor(chart.clientWidth / 90)), ...layout.xaxis },
    yaxis: { ...AXIS, fixedrange, separatethousands: true, exponentformat: "none", ...layout.yaxis },
  };
  Plotly.newPlot(chart, data, { ...LOOK, ...layout, ...axes, ...(width && { width }) }, { displayModeBar: false, responsive: true });
}

const observer = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "1500px" },
);
waiting.forEach((chart) => observer.observe(chart));

// The page is laid out for paper only after this event, so the charts are given its width.
addEventListener("beforeprint", () =>
  charts.forEach((chart) => {
    draw(chart, PAPER_PX);
    Plotly.relayout(chart, { width: PAPER_PX });
    const box = `0 0 ${PAPER_PX} ${chart.layout.height}`;
    chart.querySelectorAll(".main-svg").forEach((svg) => svg.setAttribute("viewBox", box));
  }),
);
addEventListener("afterprint", () =>
  charts.forEach((chart) => {
    chart.querySelectorAll(".main-svg").forEach((svg) => svg.removeAttribute("viewBox"));
    Plotly.relayout(chart, { width: chart.clientWidth });
  }),
);
