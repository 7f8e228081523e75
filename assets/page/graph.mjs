// A Plotly figure, drawn in the same frame as the rest of its reply, and the canvas that a drag paints over it.
import { cover, isCovered, rangesOf, uncover } from "./canvas.mjs";
import { dragging, markPainted, moving } from "./drag.mjs";
import { h, page, plots, React, use, useDark } from "./page.mjs";
import { glide, rangesThatFit } from "./settling.mjs";
import { forCanvas, themed } from "./theme.mjs";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: false };
const touch = matchMedia("(pointer: coarse)");

/** @param {any} graph @param {{current: Props}} latest */
function listen(graph, latest) {
  graph.on("plotly_relayout", (/** @type {Props} */ changes) => {
    const axes = Object.keys(changes).flatMap((key) => key.match(/^([xy]axis\d*)\.range/)?.[1] ?? []);
    if (axes.length)
      latest.current.zoomTo(Object.fromEntries(axes.map((axis) => [axis, [...graph.layout[axis].range]])));
  });
  graph.on("plotly_doubleclick", () => latest.current.zoomTo(null));
  graph.on("plotly_click", (/** @type {{points: Props[]}} */ { points: [point] }) => {
    const targets = Object.entries(latest.current.click ?? {}).filter(([axis]) =>
      Number.isFinite(point[axis]),
    );
    const values = Object.fromEntries(
      targets.map(([axis, name]) => [name, Number(point[axis].toPrecision(4))]),
    );
    if (targets.length) page.act({ do: "set", values });
  });
}

/** @param {Props} props those of the Plot widget, with its label, its zoom, and its axes' meaning */
export function Graph({ name, figure, zoom, zoomTo, meaning, click, label, height, plays }) {
  const box = React.useRef();
  const graph = React.useRef();
  const latest = React.useRef();
  // `stayed` holds the ranges that a drag left, for as long as the view is the one that it ended on.
  const own = React.useRef({ size: null, stayed: null, behind: false, draws: 0, meaning }).current;
  const dark = useDark();
  const large = use((state) => Boolean(state.shown.present));

  function draw() {
    const stayed = own.stayed?.view === page.state.shown ? own.stayed.ranges : {};
    const { data, layout } = themed(figure, { ...stayed, ...zoom }, dark, large);
    own.size ??= { width: box.current.clientWidth, height: box.current.clientHeight };
    if (!own.size.width) return;
    const fresh = !graph.current.on;
    // On a touch screen a finger on a plot must scroll the page.
    const whole = { uirevision: name, ...layout, ...own.size, ...(touch.matches && { dragmode: false }) };
    window.Plotly.react(graph.current, data, whole, CONFIG);
    if (fresh) listen(graph.current, latest);
    Object.assign(own, { behind: false, meaning });
    own.draws++;
    if (page.state.paths) markPainted(page.state.shown.scenario);
  }

  function paint() {
    if (dragging() && graph.current.on) {
      own.behind = true;
      if (!moving() && isCovered(graph.current)) cover(graph.current, forCanvas(figure));
    } else {
      draw();
      uncover(graph.current);
    }
  }

  function settle() {
    if (!own.behind) return uncover(graph.current);
    if (!isCovered(graph.current) || own.meaning !== meaning) return paint();
    const before = rangesOf(graph.current);
    own.stayed = { view: page.state.shown, ranges: rangesThatFit(figure, before) };
    draw();
    const mine = own.draws;
    glide(graph.current, figure, before, () => dragging() || own.draws !== mine);
  }

  latest.current = { paint, settle, zoomTo, click, figure, zoom, label, plays, graph: graph.current };
  React.useLayoutEffect(paint, [figure, zoom, dark, large]);
  React.useLayoutEffect(() => {
    const [outer, inner] = [box.current, graph.current];
    const observer = new ResizeObserver(() => {
      if (outer.clientWidth === own.size?.width && outer.clientHeight === own.size.height) return;
      own.size = null;
      latest.current.paint();
    });
    observer.observe(outer);
    latest.current.graph = inner;
    plots.set(name, latest);
    return () => {
      observer.disconnect();
      if (plots.get(name) === latest) plots.delete(name);
      window.Plotly.purge(inner);
    };
  }, []);
  const props = {
    className: "graph",
    ref: box,
    role: "img",
    "aria-label": `Plot: ${label}`,
    style: { "--height": `${height}px` },
    "data-clickable": click ? true : undefined,
  };
  return h("div", props, h("div", { ref: graph }), h("canvas", { width: 0, height: 0 }));
}
