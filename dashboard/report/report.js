function drawCharts() {
  const page = getComputedStyle(document.body);
  const axis = { gridcolor: page.getPropertyValue("--line"), automargin: true, title: { standoff: 10 } };
  const font = { color: page.color, family: page.fontFamily, size: 12 };
  const hoverlabel = { bgcolor: page.backgroundColor, font };
  const template = { layout: { font, hoverlabel, xaxis: axis, yaxis: axis } };
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    chart.style.height = `${layout.height}px`;
    Plotly.newPlot(chart, data, { ...layout, template }, config);
  }
}

drawCharts();
matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", drawCharts);
