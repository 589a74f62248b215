// Shows a figure of live_plot.py: in a page, or as the explorer's widget. plotly.js comes first.

// More points than this in one trace zoom smoothly only with WebGL.
const MOST_SVG_POINTS = 3000;
const HEIGHT = 580;
const HINT =
  "Scroll to zoom, drag to pan, and double-click to go back. Point at a mark to read it, " +
  "and click it for all its right digits.";
const CONFIG = {
  scrollZoom: true,
  doubleClick: false,
  showTips: false,
  displaylogo: false,
  typesetMath: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d"]],
};
const plotly = window.Plotly;

function add(parent, tag, name, style = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.className = `helm-${name}`;
  element.style.cssText = style;
  return element;
}

class LivePlot {
  // An `owner` is told of each window that the mouse chooses, and asked to fit one.
  constructor(parent, owner = null) {
    this.owner = owner;
    this.root = add(parent, "div", "live", "color: var(--jp-ui-font-color1, CanvasText)");
    this.root.classList.add("tex2jax_ignore", "mathjax_ignore");
    this.title = add(this.root, "div", "title", "text-align: center; overflow-wrap: anywhere");
    const row = add(this.root, "div", "panels", "display: flex; flex-wrap: wrap");
    this.plane = add(row, "div", "plane", "flex: 5 1 420px; min-width: 0");
    this.beside = add(row, "div", "beside", "flex: 4 1 320px; min-width: 0");
    this.notes = add(this.root, "div", "notes", "text-align: center; font-size: 90%");
    this.digits = add(this.root, "textarea", "digits",
      "width: 100%; box-sizing: border-box; font-family: monospace; word-break: break-word; " +
      "color: inherit; background: none; border: 1px solid #8886");
    Object.assign(this.digits, { readOnly: true, rows: 5, placeholder: HINT });
    this.digits.setAttribute("aria-label", "The digits of the point that was clicked");

    const redraw = () => this.figure && this.draw(this.window());
    this.themes = new MutationObserver(redraw);
    this.themes.observe(document.body, { attributeFilter: ["data-jp-theme-name"] });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
    // A notebook makes a widget before it gives it a place and a size.
    this.sizes = new ResizeObserver(redraw);
    this.sizes.observe(row);
  }

  close() {
    this.themes.disconnect();
    this.sizes.disconnect();
    this.figure = null;
    plotly.purge(this.plane);
  }

  // Without a figure, the plot is hidden: it would be that of other settings.
  show(figure, window = figure?.window) {
    this.figure = figure;
    this.root.style.visibility = figure ? "visible" : "hidden";
    this.digits.value = "";
    if (!figure) return;
    this.title.textContent = figure.title;
    this.beside.style.display = figure.beside ? "block" : "none";
    this.draw(window);
  }

  window() {
    const { xaxis, yaxis } = this.plane.layout;
    return [...xaxis.range, ...yaxis.range];
  }

  draw([left, right, bottom, top]) {
    const { traces, labels, scale, beside } = this.figure;
    const axis = (text, range) => ({ title: { text }, range, constrain: "domain" });
    this.drawPanel(this.plane, traces, {
      xaxis: axis(labels[0], [left, right]),
      yaxis: { ...axis(labels[1], [bottom, top]), scaleanchor: "x" },
      coloraxis: scale,
    });
    if (beside) {
      this.drawPanel(this.beside, beside.traces, {
        ...structuredClone({ xaxis: beside.xaxis, yaxis: beside.yaxis }),
        yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
        coloraxis: { ...scale, showscale: false },
      });
    }
    this.writeNotes();
  }

  drawPanel(panel, traces, layout) {
    const ink = getComputedStyle(this.root).color || "#888";
    const lines = { gridcolor: "#8883", zeroline: false, showline: true, mirror: true };
    for (const name of ["xaxis", "yaxis"]) {
      Object.assign(layout[name], lines, { linecolor: ink, exponentformat: "e", automargin: true });
    }
    const data = traces.flatMap((trace, k) => drawable(trace, k, ink));
    const dragmode = panel.layout?.dragmode ?? "pan";
    // An owner exports every layer, so its legend must not hide any.
    const clicks = this.owner && { itemclick: false, itemdoubleclick: false };
    // An updated plot would keep the shape of its last window.
    plotly.newPlot(panel, data, {
      ...layout,
      width: panel.clientWidth || undefined,
      height: HEIGHT,
      dragmode,
      hovermode: "closest",
      hoverlabel: { align: "left", bgcolor: "rgba(255,255,255,0.88)", font: { color: "black" } },
      font: { color: ink },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      modebar: { bgcolor: "rgba(0,0,0,0)", color: "#888", activecolor: ink },
      margin: { l: 60, r: 15, t: 28, b: 80 },
      showlegend: true,
      legend: { orientation: "h", x: 0.5, xanchor: "center", y: 0, yref: "container",
        yanchor: "bottom", tracegroupgap: 0, ...clicks },
    }, CONFIG);
    this.listen(panel);
  }

  listen(panel) {
    panel.on("plotly_click", ({ points }) => {
      this.digits.value = points[0].customdata ?? "";
    });
    panel.on("plotly_doubleclick", () => {
      if (this.owner) this.owner.fit();
      else setTimeout(() => this.draw(this.figure.window));
    });
    if (panel !== this.plane) return;
    panel.on("plotly_relayout", (change) => {
      if (!this.figure || !Object.keys(change).some((key) => key.includes("range"))) return;
      this.writeNotes();
      this.owner?.moved(this.window());
    });
  }

  writeNotes() {
    const [left, right, bottom, top] = this.window();
    const counts = ["poles", "zeros"].flatMap((noun) => {
      const traces = this.figure.traces.filter((trace) => trace.noun === noun);
      const held = traces.flatMap(({ x, y }) =>
        x.map((re, k) => re !== null && re >= left && re <= right && y[k] >= bottom && y[k] <= top));
      return traces.length ? [`${held.filter((is) => !is).length} of ${held.length} ${noun}`] : [];
    });
    const outside = counts.length ? [`outside the window: ${counts.join(", ")}`] : [];
    this.notes.textContent = [...outside, ...this.figure.notes].join("; ");
  }
}

// Within a marker, plotly reads the last point and not the nearest. On a line it reads the nearest,
// so the readings go on an invisible one.
function drawable(trace, k, ink) {
  if (trace.marker?.color === "ink") trace = { ...trace, marker: { ...trace.marker, color: ink } };
  if (trace.mode !== "markers") return [{ ...trace }];
  if (trace.x.length > MOST_SVG_POINTS) {
    return [{ ...trace, type: hasWebGL() ? "scattergl" : "scatter" }];
  }
  const marks = { ...trace, legendgroup: `${k}`, hoverinfo: "skip" };
  const line = { mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "text" };
  return trace.hovertext ? [marks, { ...marks, ...line }] : [marks];
}

let webGL;
function hasWebGL() {
  return (webGL ??= Boolean(document.createElement("canvas").getContext("webgl")));
}

export default {
  render({ model, el }) {
    const plot = new LivePlot(el, {
      fit: () => model.send({}),
      moved(window) {
        model.set("window", window);
        model.save_changes();
      },
    });
    const show = () => plot.show(model.get("window") && model.get("figure"), model.get("window"));
    const move = () => `${model.get("window")}` === `${plot.figure && plot.window()}` || show();
    model.on("change:figure", show);
    model.on("change:window", move);
    show();
    return () => {
      model.off("change:figure", show);
      model.off("change:window", move);
      plot.close();
    };
  },
};
