// Four plots, each of whatever its menu names. The ground sends them thinned, with every peak kept.

import { get } from "./api.js";
import { byId, el, groupBy, setText, signed, syncList } from "./dom.js";
import { duration, timeUnit } from "./format.js";

// Told apart with any colour vision (Okabe and Ito, 2008), and by their markers without it.
const COLOURS = ["#56B4E9", "#E69F00", "#2fc79b", "#CC79A7", "#F0E442", "#e8eef7"];
const MARKERS = [
  ["circle", "●"],
  ["square", "■"],
  ["triangle-up", "▲"],
  ["diamond", "◆"],
  ["x", "✖"],
  ["star", "★"],
];
const LIMITS = { warning: ["#fbbf24", "dot"], critical: ["#f87171", "dash"] };
const [INK, MUTED, GRID] = ["#e8eef7", "#9fb0c7", "#243247"];
const SPANS_S = [10, 60, 600, 3600, 21600, 86400, 604800, 2592000, 31557600];
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false, showAxisDragHandles: false };
// What a map shows besides the path: each one's sign in the legend, its colour, and its style.
const LANDMARKS = {
  reference: ["╌╌", MUTED, { mode: "lines", line: { color: MUTED, width: 1, dash: "dash" } }],
  target: ["+", INK, { mode: "markers", marker: { color: INK, size: 9, symbol: "cross-thin-open" } }],
  body: ["⊙", MUTED, { mode: "markers", marker: { color: MUTED, size: 10, symbol: "circle-open-dot" } }],
  eclipse: ["▮", "#9d8cdb", {}],
  now: ["◆", INK, { mode: "markers", marker: { color: INK, size: 8, symbol: "diamond" } }],
};

// plotly reads a little markup in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const titled = (text) => ({ text: plain(text), standoff: 4, font: { color: MUTED, size: 11 } });

function axis(more) {
  const ticks = {
    exponentformat: "power",
    minexponent: 5,
    nticks: 6,
    ticklabelstandoff: 3,
    tickfont: { color: MUTED },
  };
  return {
    gridcolor: GRID,
    zerolinecolor: "#3a4c68",
    automargin: true,
    showspikes: false,
    hoverformat: ".5~g",
    ...ticks,
    ...more,
  };
}

/** Gives each trace its sign, colour and style. */
function dress(traces) {
  const lines = traces.filter(({ kind }) => !LANDMARKS[kind]);
  return traces.map((trace) => {
    const place = lines.indexOf(trace);
    if (place < 0)
      return {
        ...trace,
        sign: LANDMARKS[trace.kind][0],
        colour: LANDMARKS[trace.kind][1],
        style: LANDMARKS[trace.kind][2],
      };
    const [colour, [symbol, sign], marked] = [
      COLOURS[place],
      MARKERS[place],
      lines.length > 1 || trace.x.length === 1,
    ];
    const style = {
      mode: marked ? "lines+markers" : "lines",
      line: {
        color: colour,
        width: trace.x.length > 200 ? 1.2 : 1.6,
        shape: trace.kind === "steps" ? "hv" : "linear",
      },
      marker: { color: colour, symbol, size: 8, maxdisplayed: 4, line: { color: "#131d2e", width: 1 } },
    };
    return { ...trace, sign: marked ? sign : "━", colour, style };
  });
}

function limitOf({ level, value }) {
  const [color, dash] = LIMITS[level];
  const label = {
    text: level,
    font: { color, size: 10 },
    textposition: level === "warning" ? "start" : "middle",
    yanchor: "top",
    padding: 2,
  };
  return {
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: value,
    y1: value,
    line: { color, dash, width: 1 },
    label,
  };
}

// The outline keeps a short eclipse in sight.
const shadeOf = ([x0, x1]) => ({
  ...{ type: "rect", name: "eclipse", layer: "below", x0, x1, yref: "paper", y0: 0, y1: 1 },
  ...{ fillcolor: "#453a73", line: { color: "#453a73", width: 1.5 } },
});

function draw(area, plot, shown) {
  const traces = shown.filter(({ kind }) => kind !== "eclipse");
  const shaded = traces.length < shown.length ? plot.eclipses.spans_s : [];
  const [unit, size] = plot.span_s ? timeUnit(plot.span_s[1]) : ["", 1];
  const layout = {
    width: area.clientWidth,
    height: area.clientHeight,
    showlegend: false,
    margin: { l: 54, r: 12, t: 6, b: 20 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(area).fontFamily, size: 11, color: INK },
    hoverlabel: { bgcolor: "#1c2940", bordercolor: "#4a5e82", font: { color: INK, size: 11 } },
    legend: { traceorder: "reversed" }, // for the hover label
    shapes: [...plot.limits.map(limitOf), ...shaded.map((span) => shadeOf(span.map((time) => time / size)))],
    yaxis: axis({ title: titled(plot.y_label) }),
  };
  if (plot.labels?.length)
    Object.assign(layout.yaxis, {
      tickvals: plot.labels.map(([value]) => value),
      ticktext: plot.labels.map(([, text]) => plain(text)),
      range: [plot.labels[0][0] - 0.3, plot.labels.at(-1)[0] + 0.3],
    });
  if (plot.span_s) {
    layout.xaxis = axis({
      ticksuffix: ` ${unit}`,
      tickangle: 0,
      nticks: 5,
      range: plot.span_s.map((time) => time / size),
    });
    layout.hovermode = "x unified";
  } else {
    layout.xaxis = axis({ title: titled(plot.x_label), tickangle: 0, nticks: 5, automargin: false });
    Object.assign(layout.yaxis, { scaleanchor: "x", automargin: false }); // equal scales never settle with it
    Object.assign(layout.margin, { l: 60, b: 38 });
  }
  const data = traces.map(({ name, x, y, style }) => ({
    name: plain(name),
    x: x.map((each) => each / size),
    y,
    ...style,
  }));
  return Plotly.react(area, data.reverse(), layout, CONFIG); // the first lies on top
}

class Slot {
  hidden = new Set();
  held = false; // while it is zoomed, so that it can be read
  dragging = false;

  constructor(place, setup, onChoice) {
    const option = ({ id, title }) => el("option", { value: id }, title);
    this.menu = el(
      "select",
      { "aria-label": `Plot ${place + 1}`, change: onChoice },
      [...groupBy(setup.plots, (plot) => plot.section)].map(([label, plots]) =>
        el("optgroup", { label }, plots.map(option)),
      ),
    );
    this.legend = el("div", { class: "legend" });
    this.area = el("div", { class: "area", role: "img" });
    this.scene = el("div", { class: "scene", hidden: true });
    this.sail = new SailView(this.scene);
    this.note = el("p", { class: "note" });
    this.release = el(
      "button",
      { type: "button", class: "release", hidden: true, click: this.goLive },
      "Held while zoomed: reset",
    );
    this.figure = el(
      "figure",
      {},
      this.menu,
      this.legend,
      el("div", { class: "frame" }, this.area, this.scene, this.note, this.release),
    );
    new ResizeObserver(() => this.draw()).observe(this.area);
    this.area.addEventListener("pointerdown", () => (this.dragging = true));
    for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (this.dragging = false));
  }

  hold(held) {
    this.held = held;
    this.release.hidden = !held;
  }

  goLive = () => {
    this.hold(false);
    this.draw();
  };

  watchZoom() {
    if (this.watching) return;
    this.watching = true;
    this.area.on(
      "plotly_relayout",
      (change) => Object.keys(change).some((key) => key.includes("range[")) && this.hold(true),
    );
    this.area.on("plotly_doubleclick", () => setTimeout(this.goLive));
  }

  keyOf = ({ name }) => `${this.menu.value} ${name}`;

  showLegend(traces) {
    const toggle = (key) => {
      if (!this.hidden.delete(key)) this.hidden.add(key);
      this.goLive();
    };
    const build = (trace) =>
      el(
        "button",
        { type: "button", class: "link", title: "Show or hide it", click: () => toggle(this.keyOf(trace)) },
        el("span", { style: `color: ${trace.colour}`, "aria-hidden": "true" }, trace.sign),
        ` ${trace.name}`,
      );
    const refresh = (button, trace) =>
      button.setAttribute("aria-pressed", !this.hidden.has(this.keyOf(trace)));
    syncList(this.legend, traces, this.keyOf, build, { stable: ({ sign }) => sign, refresh });
  }

  drawSail({ pose, of }) {
    this.figure.classList.toggle("empty", !pose);
    this.showLegend([]);
    setText(this.note, pose ? "" : "No attitude has arrived.");
    this.sail.show(pose, of);
  }

  draw(plot = this.plot) {
    if (!plot) return undefined;
    this.plot = plot;
    if (this.held || this.dragging) return undefined;
    [this.area.hidden, this.scene.hidden] = ["pose" in plot, !("pose" in plot)];
    if ("pose" in plot) return this.drawSail(plot);
    const marks = plot.eclipses?.spans_s.length ? [{ name: plot.eclipses.name, kind: "eclipse" }] : [];
    const traces = dress([...plot.traces, ...marks]);
    const empty = traces.every(({ x, kind }) => LANDMARKS[kind] || x.length === 0);
    this.figure.classList.toggle("empty", empty);
    this.showLegend(traces);
    setText(
      this.note,
      plot.flag ? signed("warn", plot.flag) : empty ? "Nothing has arrived for this span." : "",
    );
    this.area.setAttribute(
      "aria-label",
      `${this.menu.selectedOptions[0].text}. The Values tab has the figures.`,
    );
    const shown = traces.filter((trace) => !this.hidden.has(this.keyOf(trace)));
    return draw(this.area, plot, shown).then(() => this.watchZoom());
  }
}

/** Fetches and draws one answer at a time, so a slow browser only sees fewer of them. */
export class Plots {
  drawn = -1; // the revision on the screen
  newest = -1;
  busy = false;
  all = null; // once the flight has ended, every plot: there is then nobody left to ask

  constructor(setup) {
    const spans = SPANS_S.filter((seconds) => seconds >= 20 * setup.period_s && seconds < setup.duration_s);
    const option = (seconds) =>
      el("option", { value: Math.round(seconds / setup.period_s) }, `the last ${duration(seconds)}`);
    byId("span").append(el("option", { value: 0 }, "the whole flight"), ...spans.map(option));
    byId("span").addEventListener("change", () => this.choose(this.slots));
    this.key = `plots ${location.search}`;
    const stored = (sessionStorage.getItem(this.key) ?? "").split(",");
    this.slots = setup.first_plots.map((id, place) => {
      const slot = new Slot(place, setup, () => this.choose([slot]));
      slot.menu.value = stored[place] || id;
      return slot;
    });
    byId("plots").append(...this.slots.map(({ figure }) => figure));
    document.addEventListener("visibilitychange", () => this.catchUp());
  }

  query = () => ({ show: this.slots.map(({ menu }) => menu.value).join(","), ticks: byId("span").value });

  choose(slots) {
    sessionStorage.setItem(this.key, this.query().show);
    for (const slot of slots) slot.hold(false);
    this.drawn = -1;
    if (this.all) this.draw(this.all);
    else this.catchUp();
  }

  /** Puts a plot in the last place, unless it is already to be seen. */
  show(id) {
    if (!id) return;
    const slot = this.slots.find(({ menu }) => menu.value === id) ?? this.slots.at(-1);
    slot.menu.value = id;
    slot.figure.animate({ outlineColor: [COLOURS[0], "transparent"] }, 1500);
    this.choose([slot]);
  }

  async draw(plots) {
    for (const slot of this.slots) await slot.draw(plots[slot.menu.value]);
    document.body.dataset.drawn = "yes";
  }

  async catchUp(revision = this.newest) {
    this.newest = revision;
    if (this.busy) return;
    this.busy = true;
    while (this.drawn < this.newest && !document.hidden && !this.all) {
      const asked = this.query();
      const news = await get("plots", { ...asked, after: this.drawn }).catch(() => null);
      if (!news || this.all) break;
      if (JSON.stringify(asked) !== JSON.stringify(this.query())) continue;
      this.drawn = news.revision;
      await this.draw(news.plots);
    }
    this.busy = false;
  }

  async keepAll() {
    const news = await get("plots").catch(() => null);
    if (!news) return;
    this.all = news.plots;
    Object.assign(byId("span"), { value: 0, disabled: true });
    setTimeout(() => this.draw(this.all)); // the bench need not wait for the drawing
  }
}
