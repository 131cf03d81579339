const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["sendChartToCloud", "sendDataToCloud"] };
const drawn = [...document.querySelectorAll("figure")].map(async (figure) => {
  const choices = JSON.parse(figure.querySelector("script").textContent);
  const menu = figure.querySelector("select");
  const draw = () => {
    const choice = choices[menu ? menu.selectedIndex : 0];
    return Plotly.newPlot(figure.querySelector(".plot"), choice.data, choice.layout, config);
  };
  menu?.addEventListener("change", draw);
  await new Promise((resume) => setTimeout(resume)); // lets the tables show first
  await draw();
});
Promise.all(drawn).then(() => (document.body.dataset.drawn = drawn.length));
