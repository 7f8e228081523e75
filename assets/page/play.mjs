// Play: the paths are uncovered through time, on the canvas. It needs nothing of the server.
import { cover, numbers, uncover } from "./canvas.mjs";
import { h, page, plots, React, use } from "./page.mjs";
import { forCanvas } from "./theme.mjs";

const SECONDS = 7;

/** @type {WeakMap<Figure, Figure>} */
const decoded = new WeakMap();
let share = 0;
let request = 0;
/** @type {View | null} */
let playedView = null;

const playable = () => [...plots.values()].map((plot) => plot.current).filter((plot) => plot.plays);

/** @param {Figure} figure */
function readyToPaint(figure) {
  /** @param {Props} trace */
  const unpacked = (trace) => ({ ...trace, x: trace.x && numbers(trace.x), y: numbers(trace.y) });
  const ready = decoded.get(figure) ?? { ...figure, data: figure.data.map(unpacked) };
  decoded.set(figure, ready);
  return forCanvas(ready);
}

/** @param {number} before when the last picture was painted */
function run(before) {
  request = requestAnimationFrame(() => {
    const now = performance.now();
    share += Math.min(now - before, 200) / (1000 * SECONDS);
    if (share >= 1) return stop();
    for (const { graph, figure, plays } of playable()) {
      const box = graph.parentNode.getBoundingClientRect();
      if (box.width && box.top < innerHeight && box.bottom > 0)
        cover(graph, readyToPaint(figure), { plays, share });
    }
    run(now);
  });
}

function stop() {
  if (!playedView) return;
  cancelAnimationFrame(request);
  [share, playedView] = [0, null];
  for (const { graph } of playable()) uncover(graph);
  page.update({ playing: null });
}
page.stopPlaying = stop;
page.subscribe((/** @type {PageState} */ state) => state.view !== playedView && stop());

function toggle() {
  const running = page.state.playing === "running";
  playedView = page.state.view;
  if (running) cancelAnimationFrame(request);
  else run(performance.now());
  page.update({ playing: running ? "paused" : "running" });
}

export function PlayButton() {
  const panel = use((state) => state.regions.panel);
  const playing = use((state) => state.playing);
  const [possible, setPossible] = React.useState(false);
  React.useEffect(() => setPossible(playable().length > 0), [panel]);
  if (!possible) return null;
  const [icon, label] = playing === "running" ? ["pause", "Pause"] : ["play", "Play"];
  return h(
    React.Fragment,
    null,
    playing && page.toolButton("stop", "Stop", { onClick: stop, title: "Show the whole time again" }),
    page.toolButton(icon, label, {
      className: "tool play",
      onClick: toggle,
      title: "Play the paths through time",
    }),
  );
}
