const drawn = [...document.querySelectorAll("figure")].map(async (figure) => {
  const choices = JSON.parse(figure.querySelector("script").textContent);
  const view = figure.querySelector("select");
  const phase = figure.closest("section")?.querySelector(":scope > select");
  const draw = () => {
    const { data, layout } = structuredClone(choices[view ? view.selectedIndex : 0]);
    const shown = data.filter((trace) => !phase?.selectedIndex || trace.name === phase.value);
    const buttons = layout.scene ? ["toImage", "pan3d", "tableRotation", "resetCameraDefault3d"] : ["toImage", "autoScale2d"];
    figure.hidden = data.length > 0 && shown.length === 0;
    const config = { responsive: true, displaylogo: false, modeBarButtons: [buttons] };
    return Plotly.newPlot(figure.querySelector(".plot"), shown, layout, config);
  };
  for (const menu of [view, phase]) menu?.addEventListener("change", draw);
  await new Promise((resume) => setTimeout(resume)); // lets the tables show first
  await draw();
});
Promise.all(drawn).then(() => (document.body.dataset.drawn = drawn.length));
