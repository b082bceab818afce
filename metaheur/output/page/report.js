"use strict";
// Names from the study reach the page only as text nodes, or escaped: by plain() and in the drawings' SVG.

const data = JSON.parse(document.getElementById("data").textContent);
const find = (selector) => document.querySelector(selector);
const [BLUE, ORANGE, GREY] = ["#0072b2", "#d55e00", "#555555"];
const SMALLEST_SCALE = 0.8; // below it a drawing scrolls, as its labels could not be read
const PHONE_WIDTH = 600;
const PRINTED_WIDTH = 680; // between the margins of A4
const MANY_PARTS = 40;
const DRAWINGS = ["gantt", "flowsheet"];
let chosen = data.first;

function element(tag, properties = {}, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function reveal(selector) {
  find(selector).hidden = false;
  return find(selector);
}

function show(cell) {
  if (typeof cell !== "number") return cell ?? "";
  if (cell === 0) return "0";
  if (Math.abs(cell) < 1e-4) return cell.toExponential(2);
  const precision = Math.abs(cell) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return cell.toLocaleString("en-US", precision);
}

const plain = (text) => text.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const caption = ({ title, note }) => (note ? `${title} (${note})` : title);

// Tables

function table([, columns, rows]) {
  const used = [...columns.keys()].filter((i) => rows.some((row) => (row[i] ?? "") !== ""));
  const kinds = columns.map((_, i) => (rows.some((row) => typeof row[i] === "number") ? "number" : ""));
  const cell = (row, i) => {
    const made = element("td", { className: kinds[i], title: row[i] ?? "" }, [show(row[i])]);
    if (columns[i] === "Share (%)") {
      made.classList.add("share");
      made.style.setProperty("--share", `${row[i]}%`);
    }
    return made;
  };
  const head = element("tr", {}, used.map((i) => element("th", { className: kinds[i] }, [columns[i]])));
  const body = rows.map((row) => element("tr", {}, used.map((i) => cell(row, i))));
  const parts = [element("thead", {}, [head]), element("tbody", {}, body)];
  const whole = element("table", {}, parts);
  whole.style.setProperty("--columns", used.length); // a wide table is printed smaller
  return element("div", { className: "scroll" }, [whole]);
}

function card([title, columns, rows]) {
  const parts = [element("h2", {}, [title]), table([title, columns, rows])];
  return element("section", { id: title.toLowerCase() }, parts);
}

// Plots

function plot(target, traces, xTitle, yTitle, more = {}) {
  const axis = (text) => ({
    title: { text: plain(text), standoff: 10 },
    automargin: true,
    zeroline: false,
    gridcolor: "#e8ebee",
    exponentformat: "none",
    tickformat: ",.8~r",
  });
  const layout = {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "Helvetica, Arial, sans-serif", color: "#1c2630" },
    hovermode: "closest",
    xaxis: axis(xTitle),
    yaxis: axis(yTitle),
    ...more,
  };
  return Plotly.newPlot(target, traces, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: "plot" },
  });
}

const values = (name, indices) => indices.map((i) => data.networks[i].objectives[name]);

function points(name, indices, marker, more = {}) {
  const describe = (network) => [
    caption(network),
    ...network.figures.map(({ label, shown }) => `${label}: ${show(shown)}`),
  ];
  return {
    name,
    marker,
    mode: "markers",
    x: values(data.axes[0], indices),
    y: values(data.axes[1], indices),
    customdata: indices,
    hoverinfo: "text",
    text: indices.map((i) => describe(data.networks[i]).map(plain).join("<br>")),
    ...more,
  };
}

function drawFront() {
  const [x, y, colour] = data.axes;
  const all = [...data.networks.keys()];
  const [designs, firstAlternative] = [all.slice(0, data.designs), data.designs + data.baselines];
  const [baselines, alternatives] = [true, false].map((side) => data.plotted.filter((i) => i < firstAlternative === side));
  const place = (i) => [x, y].map((name) => `${data.labels[name]} ${show(values(name, [i])[0])}`).join(", ");
  const distant = all.slice(data.designs, firstAlternative).filter((i) => !baselines.includes(i));
  const notes = distant.map((i) => `${caption(data.networks[i])} lies off the chart: ${place(i)}.`);
  find("#off-chart").textContent = notes.join(" ");
  const open = (symbol, size, color) => ({ symbol: `${symbol}-open`, size, color, line: { width: 2 } });
  const dots = { size: 7, color: BLUE };
  if (colour) {
    const colorbar = { title: { text: plain(data.labels[colour]), side: "right" }, thickness: 12 };
    Object.assign(dots, { color: values(colour, designs), colorscale: "Viridis", colorbar });
  }
  const baseline = (i, n) => {
    const near = (j) => [x, y].every((name) => show(values(name, [i])[0]) === show(values(name, [j])[0]));
    const hoverinfo = designs.some(near) ? "skip" : "text"; // so that a click goes to the design beneath
    return points(caption(data.networks[i]), [i], open(n ? "diamond" : "square", 12, GREY), { hoverinfo });
  };
  const noted = (note) => designs.filter((i) => data.networks[i].note?.includes(note));
  const traces = [
    points("Designs", designs, dots),
    points("Chosen", [chosen], open("circle", 18, "#1c2630"), { hoverinfo: "skip" }),
    points("Proposed", noted("proposed"), { symbol: "star", size: 13, color: ORANGE }, { hoverinfo: "skip" }),
    points("Knee", noted("knee"), open("triangle-up", 12, GREY), { hoverinfo: "skip" }),
    points("Alternatives", alternatives, { symbol: "x", size: 7, color: GREY }),
    ...baselines.map(baseline),
  ];
  const line = { color: GREY, width: 1, dash: "dash" };
  const floor = { type: "line", x0: data.floor, x1: data.floor, yref: "paper", y0: 0, y1: 1, line };
  plot("front", traces, data.labels[x], data.labels[y], {
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    shapes: data.floor ? [{ ...floor, name: "Freshwater floor", showlegend: true }] : [],
  });
  find("#front").on("plotly_click", (event) => choose(event.points[0].customdata));
}

function drawPinch() {
  const { demands, supplies, label, contaminant, freshwater } = data.pinch;
  const curve = (name, [x, y], color) => ({ name, x, y, mode: "lines+markers", line: { color } });
  reveal("#pinch-card");
  const curves = [curve("Demands", demands, ORANGE), curve("Freshwater, then used water", supplies, BLUE)];
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
  // The dirtiest water is never reused, and would only flatten the rest.
  const top = 1.5 * demands[1].at(-1);
  plot("pinch", curves, `Flow (${data.flow})`, label, { legend });
  if (top) Plotly.relayout("pinch", { "yaxis.range": [-0.02 * top, top] });
  const target = `${show(freshwater)} ${data.flow}`;
  find("#pinch-target").textContent = `Without treatment, ${contaminant} alone needs ${target} of freshwater.`;
}

function drawTimePinch() {
  const { batches, times, drawn, stored, label, contaminant, freshwater, storage } = data.time_pinch;
  const box = ({ name, start, end, inlet, outlet }) => {
    const [low, high] = [inlet ?? outlet, outlet ?? inlet];
    const corners = { x: [start, end, end, start, start], y: [low, low, high, high, low] };
    const look = { mode: "lines", fill: "toself", fillcolor: "#cc79a730", line: { color: "#cc79a7" } };
    return { ...corners, ...look, text: plain(name), hoverinfo: "text", hoveron: "points+fills" };
  };
  const title = ({ name, start, inlet, outlet }) => {
    const corner = { x: start, y: outlet ?? inlet, xanchor: "left", yanchor: "top" };
    return { ...corner, text: plain(name), showarrow: false };
  };
  const curve = (name, y, color) => ({ name, x: times, y, mode: "lines+markers", line: { color } });
  const curves = [curve("Freshwater so far", drawn, BLUE), curve("Used water in store", stored, ORANGE)];
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
  reveal("#time-pinch-card");
  plot("time-levels", batches.map(box), "Time (h)", label, { showlegend: false, annotations: batches.map(title) });
  plot("time-amounts", curves, "Time (h)", `Amount (${data.flow})`, { legend });
  find("#time-targets").textContent =
    `If water could pass while batches run, ${contaminant} alone would need ${show(freshwater)} ${data.flow}` +
    ` of freshwater and ${show(storage)} ${data.flow} of storage, on the schedule of the driest design.`;
}

function drawConvergence() {
  const steps = data.history.filter((step) => Object.keys(step.best).length);
  if (!steps.length) return;
  const panels = data.objectives.map(() => element("div"));
  reveal("#convergence").lastElementChild.append(...panels);
  data.objectives.forEach((name, i) => {
    const [x, y] = [steps.map((step) => step.seconds), steps.map((step) => step.best[name])];
    const trace = { x, y, mode: "lines+markers", line: { shape: "hv", color: BLUE }, marker: { size: 6 } };
    plot(panels[i], [trace], "Seconds of search", data.labels[name]);
  });
}

// Periods

const COLOURS = [BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", GREY];
const chosenPeriod = () => data.periods[find("#period").selectedIndex - 1]?.name;

function drawYear({ levels, loads, freshwater }) {
  const periods = data.periods.filter(({ share }) => share);
  const edges = periods.reduce((before, { hours }) => [...before, before.at(-1) + hours], [0]);
  const middles = periods.map((_, i) => (edges[i] + edges[i + 1]) / 2);
  const every = Math.ceil(periods.length / 26); // more names would overlap
  const named = (values) => values.filter((_, i) => i % every === 0);
  const ticks = { tickvals: named(middles), ticktext: named(periods.map(({ name }) => plain(name))) };
  const at = periods.findIndex(({ name }) => name === chosenPeriod());
  const band = { type: "rect", x0: edges[at], x1: edges[at + 1], yref: "paper", y0: 0, y1: 1, layer: "below" };
  const line = (i, shape) => ({ mode: "lines", line: { shape, color: COLOURS[i % COLOURS.length] } });
  const steps = ([name, values], i) => {
    const y = [...values.slice(0, periods.length), values[periods.length - 1]];
    return { name: plain(name), x: edges, y, ...line(i, "hv") };
  };
  const level = ([name, points], i) => {
    return { name: plain(name), x: points.map(([h]) => h), y: points.map(([, m3]) => m3), ...line(i, "linear") };
  };
  const panels = [
    ["year-water", [steps(["Freshwater", freshwater], 0)], `Freshwater (${data.flow})`],
    ["year-levels", levels.map(level), "Level (m3)"],
    ["year-loads", loads.map(steps), "Share of capacity (%)"],
  ];
  reveal("#year-card");
  for (const [id, traces, title] of panels) {
    const panel = find(`#${id}`);
    panel.hidden = !traces.length;
    if (panel.hidden) continue;
    plot(panel, traces, "", title, {
      margin: { l: 80, r: 10, t: 30, b: 10 },
      xaxis: { ...ticks, range: [0, edges.at(-1)], showgrid: false, automargin: true },
      yaxis: { title: { text: plain(title) }, rangemode: "tozero", exponentformat: "none", gridcolor: "#e8ebee" },
      showlegend: id !== "year-water",
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      shapes: at < 0 ? [] : [{ ...band, fillcolor: "#e0eef6", line: { width: 0 } }],
    });
  }
}

// The drawing keeps its layout, so that two periods can be compared at a glance.
function showPeriod({ labels }) {
  const own = new Map(labels).get(chosenPeriod());
  if (!own) return;
  const svg = find("#flowsheet svg");
  const groups = svg.querySelectorAll(".pipe"); // the pipes, and then their labels
  own.pipes.forEach(([flow, width], i) => {
    const [pipe, label] = [groups[i], groups[own.pipes.length + i]];
    const paths = pipe.querySelectorAll("path[stroke]");
    paths.forEach((path, n) => path.setAttribute("stroke-width", width + 1.6 * (paths.length - 1 - n)));
    pipe.querySelector("title").textContent = pipe.querySelector("title").textContent.replace(/: [^:]*$/, `: ${flow} ${data.flow}`);
    label.querySelector("text").textContent = flow;
    if (flow === "0") for (const part of [pipe, label]) part.setAttribute("opacity", 0.15);
  });
  svg.querySelectorAll(".node text:last-child").forEach((text, i) => (text.textContent = own.boxes[i]));
  const note = [...svg.querySelectorAll(":scope > text")].find((text) => /^Greatest flows/.test(text.textContent));
  if (note) note.textContent = note.textContent.replace("Greatest flows", "Flows");
}

function inChosenPeriod([title, columns, rows]) {
  const isKept = ([period]) => period === chosenPeriod() || period === null;
  const isByPeriod = columns[0] === "Period" && title !== "Periods" && chosenPeriod() !== undefined;
  return [title, columns, isByPeriod ? rows.filter(isKept) : rows];
}

// The chosen network

function figuresTable(before, after) {
  const earlier = new Map(before.figures.map((figure) => [figure.label, figure]));
  const rows = after.figures.map(({ label, value, shown }) => {
    const was = earlier.get(label)?.value ?? null;
    // No saving is quoted against a network that breaks its limits.
    const change = was && value !== null && before.is_feasible ? (100 * (value - was)) / Math.abs(was) : null;
    return [label, earlier.get(label)?.shown ?? null, shown, change === null ? null : Math.round(10 * change) / 10];
  });
  if (before === after) return table([null, ["", after.title], rows.map(([label, , shown]) => [label, shown])]);
  return table([null, ["", caption(before), after.title, "Change (%)"], rows]);
}

function changesTable(before, after) {
  const [was, now] = [before, after].map(({ parts }) => new Map(parts.map((part) => [part.name, part])));
  const row = (name) => {
    const [old, part] = [was.get(name), now.get(name)];
    const action = !part ? "stop using" : old ? "change" : part.size === "exists" ? "use" : "build";
    return [name, action, part?.investment, (part ?? old).size, old?.flow, part?.flow];
  };
  const differs = ([, action, , , old, flow]) => action !== "change" || show(old) !== show(flow);
  const order = ["build", "use", "change", "stop using"];
  const rows = [...new Set([...now.keys(), ...was.keys()])].map(row).filter(differs);
  rows.sort((a, b) => order.indexOf(a[1]) - order.indexOf(b[1]));
  const flows = [`Before (${data.flow})`, `After (${data.flow})`];
  const headers = ["Item", "Action", `Investment (${data.currency})`, "Size", ...flows];
  return rows.length ? table([null, headers, rows]) : "Nothing.";
}

function compare() {
  const pair = [data.networks[find("#against").selectedIndex], data.networks[chosen]];
  find("#figures").replaceChildren(figuresTable(...pair));
  find("#changes").replaceChildren(changesTable(...pair));
  find("#changes-card").hidden = pair[0] === pair[1];
}

function draw(name, source) {
  const svg = new DOMParser().parseFromString(source, "image/svg+xml").documentElement;
  const width = Number(svg.getAttribute("width"));
  find(`#${name}`).replaceChildren(svg);
  svg.style.cssText = `width: 100%; min-width: ${SMALLEST_SCALE * width}px; max-width: ${1.25 * width}px`;
  svg.addEventListener("pointerover", (event) => {
    const node = event.target.closest(".node")?.dataset.node;
    for (const pipe of svg.querySelectorAll(".pipe")) {
      pipe.classList.toggle("dim", Boolean(node) && !pipe.classList.contains(node));
    }
  });
}

function choose(index) {
  const network = data.networks[index];
  if (!network) return;
  chosen = find("#choice").selectedIndex = index;
  find("#chosen").textContent = caption(network);
  find("#previous").disabled = index === 0;
  find("#next").disabled = index === data.networks.length - 1;
  compare();
  find("#gantt-card").hidden = !network.gantt;
  const isNewOnly = network.new_pipes && find("#flowsheet-new").ariaPressed === "true" && !chosenPeriod();
  find("#flowsheet-new").hidden = !network.new_pipes || Boolean(chosenPeriod());
  draw("flowsheet", isNewOnly ? network.new_pipes : network.flowsheet);
  if (network.gantt) draw("gantt", network.gantt);
  find("#tables").replaceChildren(...network.tables.map(inChosenPeriod).map(card));
  if (network.year) {
    drawYear(network.year);
    showPeriod(network.year);
  }
  for (const row of document.querySelectorAll("#designs tbody tr")) {
    row.classList.toggle("chosen", row.sectionRowIndex === index);
  }
  if (data.designs) {
    const marked = index < data.designs || data.plotted.includes(index) ? [index] : [];
    Plotly.restyle("front", { x: [values(data.axes[0], marked)], y: [values(data.axes[1], marked)] }, 1);
  }
}

function listNetworks(selector, listed, networkOf) {
  reveal(selector).append(table(listed));
  find(selector).classList.add("networks");
  find(`${selector} tbody`).onclick = (event) => {
    const row = event.target.closest("tr").sectionRowIndex;
    choose(networkOf(listed[2][row], row));
    find("#overview").scrollIntoView();
  };
}

function download(blob, drawing, extension) {
  const name = data.networks[chosen].title.toLowerCase().replaceAll(" ", "-");
  element("a", { href: URL.createObjectURL(blob), download: `${drawing}-${name}.${extension}` }).click();
}

function svgFile(name) {
  const svg = find(`#${name} svg`).cloneNode(true); // as it is shown, in the chosen period
  svg.removeAttribute("style");
  return new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
}

async function savePng(name) {
  const image = element("img", { src: URL.createObjectURL(svgFile(name)) });
  await image.decode();
  const scale = Math.min(3, 16000 / Math.max(image.width, image.height)); // browsers cap a canvas's side
  const canvas = element("canvas", { width: scale * image.width, height: scale * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => download(blob, name, "png"));
}

// The page

find("#findings").textContent = data.findings.join(" ");
if (data.conflicts[2].length) reveal("#conflicts").append(table(data.conflicts));
if (data.networks.length) {
  reveal("#overview");
  reveal("#network");
  find("#front-card").hidden = !data.designs;
  for (const picker of ["#choice", "#against"]) {
    find(picker).append(...data.networks.map((network) => element("option", {}, [caption(network)])));
  }
  if (data.periods.length) {
    const titles = ["All periods", ...data.periods.map(({ name }) => name)];
    reveal("#period").append(...titles.map((title) => element("option", {}, [title])));
    find("#period").onchange = () => choose(chosen);
  }
  // A large plant's whole flowsheet is too dense to follow.
  find("#flowsheet-new").ariaPressed = data.networks[chosen].parts.length > MANY_PARTS;
  find("#flowsheet-new").onclick = (event) => {
    event.target.ariaPressed = event.target.ariaPressed !== "true";
    choose(chosen);
  };
  find("#against").selectedIndex = data.against;
  find("#against").onchange = compare;
  find("#choice").onchange = (event) => choose(event.target.selectedIndex);
  find("#previous").onclick = () => choose(chosen - 1);
  find("#next").onclick = () => choose(chosen + 1);
  for (const name of DRAWINGS) {
    const toggleFit = () => find(`#${name}`).classList.toggle("fit");
    find(`#${name}-zoom`).onclick = (event) => (event.target.ariaPressed = toggleFit());
    if (innerWidth < PHONE_WIDTH) find(`#${name}-zoom`).click(); // the whole, and not its left quarter
    find(`#${name}-svg`).onclick = () => download(svgFile(name), name, "svg");
    find(`#${name}-png`).onclick = () => savePng(name);
  }
}
if (data.designs) {
  drawFront();
  const titled = ([title]) => data.networks.findIndex((network) => network.title === title);
  listNetworks("#designs", data.front, (_, row) => row);
  if (data.steps[2].length) listNetworks("#steps", data.steps, titled);
  if (data.alternatives[2].length > 1) listNetworks("#alternatives", data.alternatives, titled);
}
if (data.basis[2].length) reveal("#basis").append(table(data.basis));
// Paper is narrower than the screen that the plots were drawn for.
const resizePlots = (width) => {
  for (const panel of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(panel, { width, autosize: !width });
};
onbeforeprint = () => resizePlots(PRINTED_WIDTH);
onafterprint = () => resizePlots(null);
choose(chosen);
if (data.pinch) drawPinch();
if (data.time_pinch) drawTimePinch();
drawConvergence();
if (Object.keys(data.provenance).length) {
  reveal("#provenance").lastElementChild.textContent = JSON.stringify(data.provenance, null, 2);
}
