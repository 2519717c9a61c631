"use strict";
// Text from the scheduler goes into text nodes only, never into markup.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999", "#000000"];
const DRAWN = ["svg", "polyline", "line", "text"];

function node(tag, attributes, ...children) {
  const element = DRAWN.includes(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function traces(run) {
  const values = run.traces.flatMap(([, rms]) => rms);
  if (!values.length) return "";
  const low = Math.min(...values), range = Math.max(...values) - low || 1, last = run.draws / run.chains;
  const x = draw => 70 + 870 * draw / last, y = rms => 160 - 150 * (rms - low) / range;
  const plot = node("svg", {viewBox: "0 0 960 200", role: "img", "aria-label": "rms against draw"});
  for (const share of [0, 0.5, 1]) {
    const level = low + share * range;
    plot.append(
      node("line", {x1: 70, x2: 940, y1: y(level), y2: y(level), stroke: "#d9dfe6"}),
      node("text", {x: 64, y: y(level) + 4, "text-anchor": "end"}, level.toPrecision(4)),
      node("text", {x: x(share * last), y: 177, "text-anchor": "middle"}, Math.round(share * last).toLocaleString("en")));
  }
  plot.append(
    node("text", {x: 505, y: 195, "text-anchor": "middle"}, `${run.iterating ? "iteration" : "draw"} (${run.traces.length} of ${run.chains / run.sites} chains)`),
    node("text", {transform: "translate(12 85) rotate(-90)", "text-anchor": "middle"}, "rms"));
  run.traces.forEach(([draws, rms], chain) => plot.append(node("polyline", {
    points: draws.map((draw, index) => `${x(draw)},${y(rms[index])}`).join(" "),
    fill: "none", stroke: COLOURS[chain % COLOURS.length], opacity: 0.75})));
  return plot;
}

function section(run) {
  const running = run.state === "running";
  const figures = [
    ["Stage", running && run.stage],
    ["Sites", run.sites > 1 && `${run.sites_done} of ${run.sites}`],
    [run.iterating ? "Iterations" : "Draws", run.draws && `${run.draws_done.toLocaleString("en")} of ${run.draws.toLocaleString("en")}`],
    ["Time left", running && run.seconds_left && duration(run.seconds_left)],
    ["R-hat so far", run.r_hat?.toFixed(3)],
    ["Acceptance", run.acceptance?.toFixed(2)],
    ["Worst Fréchet check error", run.frechet_error && `${(100 * run.frechet_error).toPrecision(3)} %`],
    ["Worst operator error", run.operator_error && `${run.operator_error.toPrecision(1)} data errors`],
  ].filter(([, value]) => value);
  const troubles = [
    run.waiting,
    ...Object.entries(run.unfit_workers).map(([worker, reason]) => `${worker} is not used, since ${reason}.`),
    ...Object.entries(run.failures).map(([name, message]) => `${name} failed: ${message}`),
  ].filter(Boolean);
  const share = run.state === "done" ? 1 : run.draws ? run.draws_done / run.draws : run.steps_done / (run.steps || 1);
  return node("section", {},
    node("h2", {}, run.name), node("span", {class: `state ${run.state}`}, run.state),
    node("div", {class: "store"}, run.store), node("progress", {value: share}),
    node("dl", {}, ...figures.map(([name, value]) => node("div", {}, node("dt", {}, name), node("dd", {}, value)))),
    node("div", {class: "trouble"}, troubles.join("\n")), traces(run));
}

async function refresh() {
  const cluster = document.getElementById("cluster");
  try {
    const {workers, runs} = await (await fetch("csemdist.json")).json();
    cluster.textContent = `${workers} worker${workers === 1 ? "" : "s"}`;
    document.getElementById("runs").replaceChildren(...(runs.length ? runs.map(section) : [node("p", {}, "No runs yet.")]));
  } catch {
    cluster.textContent = "The scheduler does not answer. This is what it last said.";
  }
  setTimeout(refresh, 1000);
}

refresh();
