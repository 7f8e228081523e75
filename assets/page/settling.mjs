// From the canvas back to Plotly without a jump: the axes stay if the picture fits them, or else it glides.
import { cover, numbers, rangesOf, uncover } from "./canvas.mjs";
import { forCanvas } from "./theme.mjs";

const GLIDE_MS = 280;
const LEAST_FILL = 0.35;
// A figure's own range ends in some empty room, which may lie outside the axes that stay.
const ROOM = 0.08;

/** What an axis must hold. @param {Figure} figure @param {string} axis @returns {Span} */
function needed({ data, layout }, axis) {
  if (layout[axis]?.range) return layout[axis].range;
  const all = data.flatMap((trace) => Array.from(numbers(trace[axis[0]])));
  const finite = (layout[axis]?.type === "log" ? all.map(Math.log10) : all).filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY);
  return [low, finite.reduce((a, b) => Math.max(a, b), Number.NEGATIVE_INFINITY)];
}

/** Those of the present ranges that suit a new figure. @param {Figure} figure @param {Ranges} present */
export function rangesThatFit(figure, present) {
  const suits = Object.entries(present).filter(([axis, [from, to]]) => {
    const [low, high] = needed(figure, axis);
    const room = figure.layout[axis]?.range ? ROOM * (high - low) : 0;
    const inside = low >= from - room / 4 && high <= to + room;
    return inside && high - low >= LEAST_FILL * (to - from) && !figure.layout[axis]?.tickvals;
  });
  return Object.fromEntries(suits);
}

/** Move the curves from the ranges `from` to those that Plotly has just drawn, unless something else takes over.
 * @param {any} graph @param {Figure} figure @param {Ranges} from @param {() => boolean} overtaken */
export function glide(graph, figure, from, overtaken) {
  const to = rangesOf(graph);
  const still = JSON.stringify(from) === JSON.stringify(to);
  if (still || matchMedia("(prefers-reduced-motion: reduce)").matches) return uncover(graph);
  const painted = forCanvas(figure);
  const began = performance.now();
  const step = () => {
    if (overtaken() || !graph.isConnected) return;
    const share = (performance.now() - began) / GLIDE_MS;
    if (share >= 1) return uncover(graph);
    const eased = share * share * (3 - 2 * share);
    /** @param {string} axis @returns {Span} */
    const between = (axis) => {
      const [low, high] = from[axis].map((end, i) => end + eased * (to[axis][i] - end));
      return [low, high];
    };
    cover(graph, painted, { ranges: { xaxis: between("xaxis"), yaxis: between("yaxis") } });
    requestAnimationFrame(step);
  };
  step();
}
