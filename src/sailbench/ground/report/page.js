// Draws the figures one at a time, from the top, so that the page answers while the rest are drawn.
(async () => {
  const dataOf = (element) => JSON.parse(element.nextElementSibling.textContent);

  for (const holder of document.querySelectorAll(".sail")) {
    const [view, frames] = [new SailView(holder), dataOf(holder)];
    const [slider, clock] = ["input", "output"].map((tag) => holder.parentElement.querySelector(tag));
    const show = () => {
      clock.value = frames[slider.value].time;
      slider.setAttribute("aria-valuetext", clock.value);
      view.show(frames[slider.value].pose, "true");
    };
    slider.addEventListener("input", show);
    show();
  }

  // Every plot against time gets the eclipses. The outline keeps a short one in sight.
  const shadows = JSON.parse(document.getElementById("eclipses")?.textContent ?? "null");
  const band = ([x0, x1], place) => ({
    ...{ type: "rect", name: "eclipse", layer: "below", x0, x1, yref: "paper", y0: 0, y1: 1 },
    ...{ fillcolor: "#ddd6f3", line: { color: "#ddd6f3", width: 1.5 }, showlegend: place === 0 },
  });

  for (const plot of document.querySelectorAll(".plot")) {
    const { data, layout } = dataOf(plot);
    if (shadows && layout.xaxis?.title.text === shadows.axis)
      Object.assign(layout, { showlegend: true, shapes: [...(layout.shapes ?? []), ...shadows.spans.map(band)] });
    await Plotly.newPlot(plot, data, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "true";
})();
