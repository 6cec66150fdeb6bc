// The report's 3D cortex. Plotly draws it; this chooses each point's colour as layers.py does.
"use strict";

const element = (id) => document.getElementById(id);

async function unpack({ type, gzip }) {
  const bytes = Uint8Array.from(atob(gzip), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new window[type](await new Response(stream).arrayBuffer());
}

async function unpackAll(arrays) {
  const pairs = Object.entries(arrays).map(async ([name, packed]) => [name, await unpack(packed)]);
  return Object.fromEntries(await Promise.all(pairs));
}

// Arrays of three rows are stored one row after the other.
function rows(array, names) {
  const n = array.length / 3;
  return Object.fromEntries([...names].map((name, i) => [name, array.subarray(i * n, (i + 1) * n)]));
}

async function start() {
  if (!document.createElement("canvas").getContext("webgl")) return;
  const data = JSON.parse(element("data").textContent);
  const maps = await unpackAll(data.maps);
  const parts = Object.fromEntries(
    await Promise.all(Object.entries(data.parts).map(async ([name, part]) => [name, await unpackAll(part)])),
  );
  const plot = element("cortex"), time = element("time"), nSources = data.places.length;
  let camera, aspectratio, pointedAt = -1, playback = null, drawing = null, stale = false;

  // A byte holds the square root of a value's share of its map's largest, which keeps small values apart.
  function values(name) {
    const bytes = maps[name].subarray(time.valueAsNumber * nSources, (time.valueAsNumber + 1) * nSources);
    return Float32Array.from(bytes, (byte) => (byte / 255) ** 2 * data.layers[name].largest);
  }

  function spread(part, source) {
    return Float32Array.from(part.rows, (_, point) => {
      let sum = 0;
      for (let i = part.starts[point]; i < part.starts[point + 1]; i++) sum += part.weights[i] * source[part.sources[i]];
      return sum;
    });
  }

  function painter() {
    const layer = data.layers[element("layer").value], threshold = element("threshold").valueAsNumber;
    return (value, support, grey) => {
      const strength = (layer.fadesBySupport ? support : value) / layer.opaqueAt;
      const opacity = support >= threshold ? layer.mostOpacity * Math.min(strength, 1) : 0;
      const colour = layer.table[Math.round(255 * Math.min(value / layer.limit, 1))];
      return { opacity, colour: `rgb(${colour.map((c) => Math.round(opacity * c + (1 - opacity) * grey))})` };
    };
  }

  function traces() {
    const value = values(element("layer").value), support = values("probability"), paint = painter();
    const surface = element("surface")?.value, { hidden } = data.views[element("view").value];
    return Object.entries(parts).flatMap(([name, part]) => {
      if (name === "volume") {
        const painted = Array.from(part.rows, (row) => paint(value[row], support[row], 194));
        const marker = { color: painted.map((p) => p.colour), size: painted.map((p) => 4 + 14 * p.opacity), opacity: 1, line: { width: 0 } };
        return [{ type: "scatter3d", mode: "markers", meta: name, hoverinfo: "none", ...rows(part.points, "xyz"), marker }];
      }
      const here = spread(part, value), sure = spread(part, support), visible = name !== hidden;
      const mesh = {
        type: "mesh3d", meta: name, hoverinfo: "none", visible,
        ...rows(part[surface], "xyz"), ...rows(part.triangles, "ijk"),
        vertexcolor: Array.from(here, (v, point) => paint(v, sure[point], part.grey[point]).colour),
        lighting: { ambient: 0.55, diffuse: 0.55, specular: 0, fresnel: 0, roughness: 1 },
        lightposition: { x: -1, y: 2, z: -30 },
      };
      const outlines = part[`${surface} outlines`], line = { color: "#5b636e", width: 1.5 };
      return outlines ? [mesh, { type: "scatter3d", mode: "lines", hoverinfo: "skip", visible, ...rows(outlines, "xyz"), line }] : [mesh];
    });
  }

  function figure(name, value) {
    if (name === "probability" && value > 0.99) return "> 0.99";
    return name === "probability" && value < 0.005 ? "< 0.01" : value.toFixed(2);
  }

  function read() {
    if (pointedAt < 0) return;
    const figures = Object.entries(data.layers).map(([name, layer]) => `${layer.label}: ${figure(name, values(name)[pointedAt])}`);
    element("readout").innerText = [data.places[pointedAt], ...figures].join("\n");
  }

  async function drawOnce() {
    element("clock").value = data.clock[time.valueAsNumber];
    element("cutoff").value = element("threshold").valueAsNumber.toFixed(2);
    for (const name in data.layers) element(`key-${name}`).hidden = name !== element("layer").value;
    read();
    const { centre, reach, letters } = data.frames[element("surface")?.value ?? "folded"];
    const [xaxis, yaxis, zaxis] = centre.map((c) => ({ range: [c - reach, c + reach], visible: false, showspikes: false }));
    const scene = { xaxis, yaxis, zaxis, camera, aspectratio, aspectmode: "manual", dragmode: "orbit" };
    const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false };
    const [x, y, z] = [0, 1, 2].map((i) => Object.values(letters).map((place) => place[i]));
    const visible = data.views[element("view").value].hemis.length === 2;
    const sides = { type: "scatter3d", mode: "text", hoverinfo: "skip", visible, x, y, z, text: Object.keys(letters), textfont: { size: 16 } };
    await Plotly.react(plot, [...traces(), sides], layout, { displayModeBar: false, responsive: true });
  }

  // Requests that arrive while Plotly is busy become one.
  function draw() {
    stale = true;
    plot.setAttribute("aria-busy", "true");
    drawing ??= (async () => {
      while (stale) {
        await new Promise(requestAnimationFrame);
        stale = false;
        await drawOnce();
      }
      drawing = null;
      plot.setAttribute("aria-busy", "false");
    })();
    return drawing;
  }

  function look() {
    const { eye, up } = data.views[element("view").value];
    const vector = ([x, y, z], length) => ({ x: x * length, y: y * length, z: z * length });
    camera = { eye: vector(eye, 3), up: vector(up, 1), center: vector(up, 0), projection: { type: "orthographic" } };
    aspectratio = vector([1, 1, 1], Math.min(eye[2] ? 1.95 : 2.5, 2 * plot.clientWidth / plot.clientHeight)); // the zoom
    return draw();
  }

  function show({ sample, view, row }) {
    time.value = data.samples.indexOf(sample);
    element("view").value = view;
    pointedAt = row;
    return look();
  }

  // Resting after each frame keeps the page answering where drawing is slow.
  async function togglePlayback() {
    const mine = (playback = playback ? null : {});
    element("play").textContent = playback ? "Pause" : "Play";
    while (mine && mine === playback) {
      const began = performance.now();
      time.value = (time.valueAsNumber + 1) % data.samples.length;
      await draw();
      await new Promise(requestAnimationFrame);
      await new Promise((resolve) => setTimeout(resolve, Math.max(30, (performance.now() - began) / 3)));
    }
  }

  element("no-3d").hidden = true;
  element("live").hidden = false;
  for (const id of ["time", "threshold", "layer", "surface"]) element(id)?.addEventListener("input", draw);
  element("view").addEventListener("input", look);
  element("play").addEventListener("click", togglePlayback);
  document.querySelectorAll(".patches tbody tr").forEach((row, i) => {
    row.addEventListener("click", () => {
      show(data.stops[i]);
      element("live").scrollIntoView({ block: "nearest" });
    });
    row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
  });
  await show(data.opening);
  plot.on("plotly_relayout", (change) => {
    camera = change["scene.camera"] ?? camera;
    aspectratio = change["scene.aspectratio"] ?? aspectratio;
  });
  plot.on("plotly_hover", ({ points: [point] }) => {
    pointedAt = parts[point.data.meta].rows[point.pointNumber];
    read();
  });
}

start();
