// Paints a figure's curves on a canvas over Plotly's axes, in place of Plotly's own: for a drag, and for Play.
// Plotly has no public way to ask where it drew its axes. This is the one module that reads its `_fullLayout`.

const FAR = 1e4; // pixels; a point further off the plot is drawn there
/** @type {Record<string, number[]>} */
const DASHES = { dot: [3, 3], dash: [9, 9], dashdot: [9, 3, 3, 3], longdash: [15, 15] };

/** @typedef {{start: number, length: number, at: (value: number) => number}} Axis */
/** @typedef {[Float32Array, Float32Array]} Points in pixels, with NaN for a gap */
/** @typedef {CanvasRenderingContext2D} Pen */

/** The numbers of a trace's `x` or `y`, however they came. @param {any} values @returns {ArrayLike<number>} */
export function numbers(values) {
  if (values?.bdata === undefined) return values ?? [];
  return new Float32Array(Uint8Array.from(atob(values.bdata), (byte) => byte.charCodeAt(0)).buffer);
}

/** Whether Plotly has laid out a graph yet. @param {any} graph */
export const isDrawn = (graph) => Boolean(graph._fullLayout);

/** The ranges that Plotly has drawn. @param {any} graph @returns {Ranges} */
export function rangesOf({ _fullLayout: { xaxis, yaxis } }) {
  /** @param {any} axis @returns {Span} */
  const span = ({ range, r2l }) => [r2l(range[0]), r2l(range[1])];
  return { xaxis: span(xaxis), yaxis: span(yaxis) };
}

/** @param {any} drawn Plotly's axis @param {Span} range @param {boolean} upward @returns {Axis} */
function axisOf(drawn, [low, high], upward) {
  const length = upward ? -drawn._length : drawn._length;
  const start = upward ? drawn._offset + drawn._length : drawn._offset;
  const log = drawn.type === "log";
  /** @param {number} value a number, or the text of a date */
  const at = (value) => {
    const plain = (typeof value === "string" ? drawn.d2l(value) : value) ?? Number.NaN;
    const share = ((log ? Math.log10(Math.max(plain, 0)) : plain) - low) / (high - low);
    return start + Math.max(-FAR, Math.min(FAR, share * length));
  };
  return { start, length, at };
}

/** @param {Props} trace @param {Axis} across @param {Axis} up @returns {Points} */
function pointsOf(trace, across, up) {
  const y = numbers(trace.y);
  const x = trace.x ? numbers(trace.x) : Array.from(y, (_, i) => (trace.x0 ?? 0) + i * (trace.dx ?? 1));
  const points = [Float32Array.from(x, across.at), Float32Array.from(y, up.at)];
  if (trace.line?.shape !== "hv") return [points[0], points[1]];
  const length = Math.max(0, 2 * y.length - 1);
  return [
    Float32Array.from({ length }, (_, i) => points[0][(i + 1) >> 1]),
    Float32Array.from({ length }, (_, i) => points[1][i >> 1]),
  ];
}

/** The first and last index of each stretch without a gap. @param {Points} points @returns {Span[]} */
function stretches([x, y]) {
  /** @type {Span[]} */
  const found = [];
  for (let i = 0, first = 0; i <= x.length; i++) {
    if (i < x.length && !Number.isNaN(x[i] + y[i])) continue;
    if (i > first) found.push([first, i - 1]);
    first = i + 1;
  }
  return found;
}

/** @param {Pen} pen @param {Points} points @param {Points | null} floor the outline's way back */
function fill(pen, [x, y], floor) {
  pen.beginPath();
  for (let i = 0; i < x.length; i++) pen.lineTo(x[i], y[i]); // the canvas skips NaN
  if (floor) for (let i = floor[0].length - 1; i >= 0; i--) pen.lineTo(floor[0][i], floor[1][i]);
  pen.fill();
}

/** @param {Pen} pen @param {Props} line */
function style(pen, { color, width = 2, dash = "" }) {
  pen.strokeStyle = color;
  pen.lineWidth = width;
  pen.setLineDash(DASHES[dash] ?? (dash.match(/[\d.]+/g) ?? []).map(Number));
}

/** With a `share`, so much of each path is drawn, with a dot at its head.
 * @param {Pen} pen @param {Points} points @param {Props} line @param {number} [share] */
function stroke(pen, points, line, share) {
  const [x, y] = points;
  style(pen, line);
  for (const [first, end] of stretches(points)) {
    const last = first + Math.round((share ?? 1) * (end - first));
    pen.beginPath();
    for (let i = first; i <= last; i++) pen.lineTo(x[i], y[i]);
    pen.stroke();
    if (share === undefined) continue;
    dots(pen, [x.subarray(last, last + 1), y.subarray(last, last + 1)], { color: line.color, size: 10 });
  }
}

/** @param {Pen} pen @param {Points} points @param {Props} marker */
function dots(pen, [x, y], { color, size = 6, symbol, line }) {
  const radius = size / 2;
  pen.fillStyle = color;
  if (line) style(pen, line);
  for (let i = 0; i < x.length; i++) {
    pen.beginPath();
    if (symbol !== "diamond") pen.arc(x[i], y[i], radius, 0, 2 * Math.PI);
    else
      for (const turn of [0, 0.5, 1, 1.5].map((half) => half * Math.PI))
        pen.lineTo(x[i] + 1.3 * radius * Math.cos(turn), y[i] + 1.3 * radius * Math.sin(turn));
    pen.fill();
    if (line?.width) pen.stroke();
  }
}

/** @param {Pen} pen @param {Props[]} traces @param {Axis} across @param {Axis} up @param {number} [share] */
function curves(pen, traces, across, up, share) {
  /** @type {Points | null} */
  let before = null;
  for (const trace of traces.filter(({ visible }) => (visible ?? true) === true)) {
    const points = pointsOf(trace, across, up);
    const [x] = points;
    pen.globalAlpha = trace.behind ? 0.3 : 1;
    if (trace.fill) {
      /** @type {Points} */
      const zero = [Float32Array.of(x[0], x[x.length - 1]), Float32Array.of(up.at(0), up.at(0))];
      pen.fillStyle = trace.fillcolor;
      fill(pen, points, trace.fill === "tonexty" ? before : trace.fill === "tozeroy" ? zero : null);
    }
    if (trace.mode?.includes("lines") && trace.line?.width !== 0) stroke(pen, points, trace.line, share);
    // Where the paths end is not shown before they get there.
    const early = share !== undefined && x.length > 1 && !trace.meta?.lingers;
    if (trace.mode?.includes("markers") && !early) dots(pen, points, trace.marker ?? {});
    before = points;
  }
  pen.globalAlpha = 1;
}

/** @param {Axis} axis @param {string | undefined} reference @param {number} value */
const place = (axis, reference, value) =>
  /domain|paper/.test(reference ?? "") ? axis.start + value * axis.length : axis.at(value);

/** Rectangles and rules without a label, which keep Plotly's. @param {Pen} pen @param {Props} shape
 * @param {Axis} across @param {Axis} up */
function shapeOn(pen, { type, xref, yref, x0, x1, y0, y1, fillcolor, line }, across, up) {
  const [left, right] = [place(across, xref, x0), place(across, xref, x1)];
  const [bottom, top] = [place(up, yref, y0), place(up, yref, y1)];
  if (type === "rect") {
    pen.fillStyle = fillcolor ?? "transparent";
    pen.fillRect(left, top, right - left, bottom - top);
  } else if (type === "line") stroke(pen, [Float32Array.of(left, right), Float32Array.of(bottom, top)], line);
}

/** @param {Pen} pen @param {Props} note @param {Axis} across @param {Axis} up @param {Props} font */
function noteOn(pen, note, across, up, font) {
  const { size, color, family } = { ...font, ...note.font };
  const text = String(note.text ?? "").replace(/<[^>]*>/g, "");
  const inset = { left: 2, right: -2, top: 3, bottom: -2 };
  /** @param {keyof typeof inset} anchor */
  const padding = (anchor) => inset[anchor] ?? 0;
  pen.font = `${size}px ${family}`;
  pen.fillStyle = color;
  pen.textAlign = note.xanchor === "left" || note.xanchor === "right" ? note.xanchor : "center";
  pen.textBaseline = note.yanchor === "top" || note.yanchor === "bottom" ? note.yanchor : "middle";
  const x = place(across, note.xref, note.x) + (note.xshift ?? 0) + padding(note.xanchor);
  pen.fillText(text, x, place(up, note.yref, note.y) - (note.yshift ?? 0) + padding(note.yanchor));
}

/** @param {any} graph @returns {Pen} */
function clearedPen(graph) {
  const { width, height } = graph._fullLayout;
  const canvas = graph.nextSibling;
  const size = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  graph.parentNode.toggleAttribute("data-covered", true);
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = "bevel";
  return pen;
}

/**
 * Paint a themed figure over a graph. With `plays`, only the first `share` of its time is painted.
 * @param {any} graph @param {Figure} figure
 * @param {{ranges?: Ranges, plays?: string, share?: number}} [options]
 */
export function cover(graph, { data, layout }, { ranges = rangesOf(graph), plays, share = 1 } = {}) {
  const pen = clearedPen(graph);
  const { xaxis, yaxis, font } = graph._fullLayout;
  const [across, up] = [axisOf(xaxis, ranges.xaxis, false), axisOf(yaxis, ranges.yaxis, true)];
  const reached = across.length * (plays === "time" ? share : 1);
  pen.save();
  pen.beginPath();
  pen.rect(across.start, up.start, reached, up.length);
  pen.clip();
  curves(pen, data, across, up, plays === "path" ? share : undefined);
  pen.restore();
  for (const shape of layout.shapes ?? []) if (!shape.label) shapeOn(pen, shape, across, up);
  for (const note of layout.annotations ?? []) noteOn(pen, note, across, up, font);
  if (plays !== "time") return;
  const now = { type: "line", xref: "domain", yref: "domain", x0: share, x1: share, y0: 0, y1: 1 };
  shapeOn(pen, { ...now, line: { color: font.color, width: 1 } }, across, up);
}

/** Show Plotly's own curves again. @param {any} graph */
export const uncover = (graph) => graph.parentNode?.removeAttribute("data-covered");

/** @param {any} graph */
export const isCovered = (graph) => graph.parentNode.hasAttribute("data-covered");
