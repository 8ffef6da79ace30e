// The script of report.html. Each sweep's section holds its data as JSON, which `_section`
// and `_explorer` in report/page.py write. Its files are gzipped there, in base 64.
"use strict";

const TYPES = { svg: "image/svg+xml", pdf: "application/pdf", csv: "text/csv", yaml: "text/plain" };
const DASHES = ["solid", "dash", "dashdot", "longdash", "longdashdot"];

async function unpack(data, name) {
  const bytes = Uint8Array.from(atob(data.files[name]), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Blob([await new Response(stream).arrayBuffer()], { type: TYPES[name.split(".").pop()] });
}

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

// Plotly reads a subset of HTML in its labels.
const plain = (text) => text.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const number = (text) => (!text ? null : Number(text.replace("inf", "Infinity")));
const digits = (value, count = 4) => (value === null ? "–" : String(Number(value.toPrecision(count))));

// The cells of one line of CSV, where a quoted cell may hold commas and doubled quotes.
function fields(line) {
  if (!line.includes('"')) return line.split(",");
  return [...line.matchAll(/(?:^|,)(?:"((?:[^"]|"")*)"|([^,]*))/g)].map((m) => m[1]?.replaceAll('""', '"') ?? m[2]);
}

async function asPng(svg) {
  const image = new Image();
  image.src = URL.createObjectURL(svg);
  await image.decode();
  const canvas = Object.assign(element("canvas"), { width: 3 * image.width, height: 3 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

async function save(data, button) {
  let name = button.dataset.save;
  let blob = await unpack(data, name);
  if ("png" in button.dataset) [blob, name] = [await asPng(blob), name.replace(/svg$/, "png")];
  name = name === "sweep.yaml" ? name : `${data.name}_${name.split("/").pop()}`;
  Object.assign(element("a"), { href: URL.createObjectURL(blob), download: name }).click();
}

// The interactive map. Its `plane` is the one or two axes that are drawn, and the `rest` are
// chosen from lists. Each axis has a cursor, `at`, which is a place among its `sorted` values.
class Explorer {
  constructor(root, data, table) {
    Object.assign(this, data, { root, plot: root.querySelector(".plot") });
    [this.header, ...this.lines] = table.trimEnd().split("\n");
    this.header = fields(this.header);
    // Cells are numbered as in summary.csv, with the last axis varying fastest.
    this.axes.reduceRight((stride, axis) => {
      axis.stride = stride;
      axis.order = [...axis.values.keys()].sort((a, b) => axis.values[a] - axis.values[b]);
      axis.sorted = axis.order.map((index) => axis.values[index]);
      axis.at = 0;
      return stride * axis.values.length;
    }, 1);
    const varying = this.axes.filter((axis) => axis.values.length > 1);
    const first = [...varying].sort((a, b) => b.refined - a.refined).slice(0, 2);
    this.plane = varying.filter((axis) => first.includes(axis));
    this.rest = this.axes.filter((axis) => !this.plane.includes(axis));
    this.plot.classList.add(["single", "flat", "map"][this.plane.length]);
    this.layers = this.listLayers();
    this.layer = this.layers[0];
    this.addControls();
  }

  // What can be shown. A map is of one species at a time, while curves share a plot.
  listLayers() {
    const outcomes = [{ name: "outcome in the paths", outcome: "simulated" }, { name: "outcome in theory", outcome: "theory" }];
    const columns = ["extinction_probability", "persistence_probability", "invasion_rate", "measured_rate", "mean"]
      .filter((column) => this.header.includes(column))
      .map((column) => ({ column, name: column.replace("_", " ") }));
    if (this.plane.length < 2) return this.plane.length ? [...columns, ...outcomes] : outcomes;
    const each = (layer) => this.species.map((name, species) => ({ ...layer, species, name: `${layer.name}: ${name}` }));
    return [...outcomes, ...columns.flatMap(each)];
  }

  addControls() {
    const choose = (label, names, changed) => {
      const select = element("select", ...names.map((name) => element("option", name)));
      select.addEventListener("change", () => (changed(select.selectedIndex), this.draw()));
      this.root.querySelector(".controls").append(element("label", `${label} `, select));
    };
    choose("Show", this.layers.map((layer) => layer.name), (index) => (this.layer = this.layers[index]));
    for (const axis of this.rest.filter((each) => each.values.length > 1)) {
      choose(axis.label, axis.sorted.map(String), (index) => (axis.at = index));
    }
  }

  // The number of the cell at these positions in the plane, by default the cursor's.
  cell(...positions) {
    return this.axes.reduce((sum, axis) => sum + axis.stride * axis.order[positions[this.plane.indexOf(axis)] ?? axis.at], 0);
  }

  // A row of summary.csv, as a function from a column's name to its text. Under `refine`, a
  // cell that was not simulated takes the row of the nearest cell that was.
  row(cell, species) {
    const values = fields(this.lines[(this.rowOf?.[cell] ?? cell) * this.species.length + species]);
    return (name) => values[this.header.lastIndexOf(name)];
  }

  // Plotly's traces for the chosen layer: a map of outcomes, a map of numbers, or curves.
  traces() {
    const [across, up] = this.plane;
    const x = across?.sorted ?? [0];
    const grid = (value) => (up?.sorted ?? [0]).map((_, j) => x.map((_, i) => value(this.cell(i, j))));
    const map = { type: "heatmap", x, y: up?.sorted ?? [0], hoverinfo: "none", hoverongaps: true };
    const { outcome, column, species } = this.layer;
    if (outcome) {
      const kinds = this.outcomes.kinds;
      const colorscale = kinds.flatMap(([, colour], i) => [[i / kinds.length, colour], [(i + 1) / kinds.length, colour]]);
      return [{ ...map, z: grid((cell) => this.outcomes[outcome][cell]), colorscale, zmin: -0.5, zmax: kinds.length - 0.5, showscale: false }];
    }
    const values = (name, index) => grid((cell) => number(this.row(cell, index)(name)));
    if (up) {
      const [share, rate] = [{ zmin: 0, zmax: 1 }, { colorscale: "RdBu", zmid: 0, reversescale: true }];
      const scale = { extinction_probability: share, persistence_probability: share, invasion_rate: rate, measured_rate: rate };
      return [{ ...map, z: values(column, species), colorscale: "Cividis", colorbar: { thickness: 12 }, ...scale[column] }];
    }
    return this.species.map((name, index) => {
      const y = values(column, index)[0];
      const gaps = (end) => values(end, index)[0].map((value, i) => Math.abs(value - y[i]));
      const error_y = column === "extinction_probability" ? { array: gaps("ci_high"), arrayminus: gaps("ci_low"), width: 0 } : undefined;
      return { x, y, error_y, name: plain(name), mode: "lines+markers", hoverinfo: "none" };
    });
  }

  // Theory's boundaries in this facet. Along one axis, each is an upright line.
  boundaryTraces() {
    const names = [];
    const here = (curve) => this.rest.every((axis) => curve.fixed[axis.name] === axis.sorted[axis.at]);
    return this.boundaries.filter(here).map((curve) => {
      const against = curve.residents.length ? ` | ${curve.residents.join(", ")}` : "";
      const name = plain(curve.species ? `λ(${curve.species}${against}) = 0` : "limit of mean-square stability");
      const showlegend = !names.includes(name) && names.push(name) > 0;
      const [x, y] = this.plane.map((axis) => curve.points[axis.name]);
      const line = { color: "black", width: 2, dash: curve.species ? DASHES[names.indexOf(name) % DASHES.length] : "dot" };
      const points = y ? { x, y } : { x: [x[0], x[0]], y: [0, 1], yaxis: "y2" };
      return { ...points, name, showlegend, line, mode: "lines", hoverinfo: "skip" };
    });
  }

  // Crosses on the cells whose simulated outcome is not theory's.
  disagreements() {
    const value = (axis, cell) => axis.values[Math.floor(cell / axis.stride) % axis.values.length];
    const cells = this.disagreeing.filter((cell) => this.rest.every((axis) => value(axis, cell) === axis.sorted[axis.at]));
    if (!cells.length || !this.layer.outcome) return [];
    const [x, y] = [0, 1].map((index) => cells.map((cell) => (this.plane[index] ? value(this.plane[index], cell) : 0)));
    return [{ x, y, name: "paths disagree with theory", mode: "markers", marker: { symbol: "x-thin-open", color: "black" }, hoverinfo: "skip" }];
  }

  async draw() {
    const side = (axis) => (axis ? { title: { text: plain(axis.label) }, type: axis.log ? "log" : "linear", zeroline: false, automargin: true } : { visible: false });
    const layout = {
      xaxis: side(this.plane[0]),
      yaxis: this.plane.length === 1 && this.layer.column ? { title: { text: this.layer.name }, automargin: true } : side(this.plane[1]),
      yaxis2: { overlaying: "y", range: [0, 1], visible: false },
      margin: { l: 10, r: 10, t: 10, b: 10 },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      hovermode: this.plane.length === 1 ? "x" : "closest",
      uirevision: this.plane.length === 1 ? this.layer.name : "kept",
    };
    const buttons = this.plane.length ? [["zoom2d", "pan2d", "resetScale2d"]] : [];
    const config = { responsive: true, displaylogo: false, modeBarButtons: buttons, displayModeBar: buttons.length ? "hover" : false };
    await Plotly.react(this.plot, [...this.traces(), ...this.boundaryTraces(), ...this.disagreements()], layout, config);
    const swatch = (colour) => Object.assign(element("i"), { style: `background: ${colour}` });
    const kinds = this.layer.outcome ? this.outcomes.kinds : [];
    this.root.querySelector(".key").replaceChildren(...kinds.map(([name, colour]) => element("li", swatch(colour), name)));
    this.describe();
  }

  // The pointer and the arrow keys move the cursor.
  listen() {
    const point = ({ points: [{ x, y }] }) => {
      this.plane.forEach((axis, index) => {
        const distance = (at) => Math.abs(axis.sorted[at] - [x, y][index]);
        axis.at = axis.sorted.reduce((best, _, at) => (distance(at) < distance(best) ? at : best), 0);
      });
      this.describe();
    };
    this.plot.on("plotly_hover", point);
    this.plot.on("plotly_click", point);
    this.plot.on("plotly_afterplot", () => this.placeCursor());
    this.plot.addEventListener("keydown", (event) => {
      const [index, step] = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] }[event.key] ?? [];
      const axis = this.plane[index];
      if (!axis) return;
      event.preventDefault();
      axis.at = Math.max(0, Math.min(axis.values.length - 1, axis.at + step * (event.shiftKey ? 10 : 1)));
      this.describe();
    });
  }

  // A ring over the plot, since redrawing a large map at each move of the pointer would be slow.
  placeCursor() {
    if (!this.plane.length) return;
    this.cursor ??= this.plot.appendChild(Object.assign(element("div"), { className: "cursor" }));
    const [x, y] = ["xaxis", "yaxis"].map((name, index) => {
      const [drawn, axis] = [this.plot._fullLayout[name], this.plane[index]];
      const offset = axis ? drawn.d2p(axis.sorted[axis.at]) : drawn._length;
      return offset >= 0 && offset <= drawn._length ? drawn._offset + offset : NaN;
    });
    Object.assign(this.cursor.style, { left: `${x}px`, top: `${y}px`, display: Number.isNaN(x + y) ? "none" : "" });
  }

  // Fills the table beside the map, for the cell under the cursor.
  describe() {
    const rows = this.species.map((_, species) => this.row(this.cell(), species));
    const shown = (row, name, count) => digits(number(row(name)), count);
    const withError = (row, name, error) => shown(row, name) + (number(row(error)) > 1e-6 * Math.abs(number(row(name))) ? ` ± ${shown(row, error, 2)}` : "");
    const interval = (row, name, low, high) => shown(row, name, 3) + (row(name) ? ` (${shown(row, low, 3)} to ${shown(row, high, 3)})` : "");
    const facts = {
      simulated: (row) => row("simulated"),
      theory: (row) => row("theory"),
      ...(this.header.includes("theory_basis") && { "its basis": (row) => row("theory_basis") }),
      "measured rate": (row) => withError(row, "measured_rate", "measured_error"),
      "invasion rate": (row) => (row("invasion_method") === "simulation" ? withError(row, "invasion_rate", "invasion_error") : shown(row, "invasion_rate")),
      "persistence probability": (row) => interval(row, "persistence_probability", "persistence_low", "persistence_high"),
      "extinction probability": (row) => interval(row, "extinction_probability", "ci_low", "ci_high") + (row("probability_method") === "splitting" ? ", by splitting" : ""),
      ...(rows.some((row) => row("exact_probability") || row("mean_extinction_time")) && {
        "exact probability": (row) => shown(row, "exact_probability", 3),
        "mean extinction time": (row) => shown(row, "mean_extinction_time"),
      }),
      "median extinction time": (row) => shown(row, "median_extinction_time"),
      "mean abundance": (row) => shown(row, "mean"),
      "failed paths": (row) => `${row("failed")} of ${row("replicates")}`,
    };
    const line = (head, tag, texts) => element("tr", element("th", head), ...texts.map((text) => element(tag, text)));
    const body = Object.entries(facts).map(([name, fact]) => line(name, "td", rows.map(fact)));
    const table = element("table", element("thead", line("", "th", this.species)), element("tbody", ...body));
    const ofTheCase = this.header.slice(0, this.header.indexOf("species")).filter((name) => !this.axes.some((axis) => axis.name === name));
    const onAxes = this.axes.map((axis) => `${axis.label} = ${digits(axis.sorted[axis.at], 6)}`);
    let where = [...onAxes, ...ofTheCase.map((name) => `${name} = ${rows[0](name)}`)].join(", ");
    if (this.rowOf && this.cellsRun[this.rowOf[this.cell()]] !== this.cell()) {
      const nearest = this.axes.map((axis) => `${axis.label} = ${shown(rows[0], axis.name, 6)}`);
      where += ` was not simulated. The nearest cell that was is at ${nearest.join(", ")}:`;
    }
    const hint = Object.assign(element("div", this.plane.length ? "Intervals are 95%. Point at a cell, or focus the map and use the arrow keys." : ""), { className: "quiet" });
    const reasons = [...new Set(rows.map((row) => row("theory_reason")))].filter(Boolean).map((reason) => element("div", reason));
    this.root.querySelector(".readout").replaceChildren(element("p", where), table, ...reasons, hint);
    this.placeCursor();
  }
}

async function show(section, data) {
  for (const image of section.querySelectorAll("img[data-file]")) {
    image.src = URL.createObjectURL(await unpack(data, image.dataset.file));
  }
  if (data.axes) {
    const explorer = new Explorer(section.querySelector(".explorer"), data, await (await unpack(data, "summary.csv")).text());
    await explorer.draw();
    explorer.listen();
  }
  section.dataset.ready = "";
}

// The first sweeps are drawn at once, and the others as they come into view.
document.querySelectorAll(".sweep").forEach((section, index) => {
  const data = JSON.parse(section.querySelector("script").textContent);
  for (const button of section.querySelectorAll("[data-save]")) button.addEventListener("click", () => save(data, button));
  if (index < 6) return show(section, data);
  const watcher = new IntersectionObserver((entries) => {
    if (entries.some((entry) => entry.isIntersecting)) watcher.disconnect(), show(section, data);
  }, { rootMargin: "600px" });
  watcher.observe(section);
});
