// Dragging a slider. On a live tab its values go to the canvas alone, past React, Plotly and the page's state.
// The value is committed to the state when the drag pauses or ends, and Plotly draws again only after it ends.
import { cover, isDrawn } from "./canvas.mjs";
import { FrameStream } from "./frames.mjs";
import { flag, openTab, page, plots } from "./page.mjs";
import { forCanvas } from "./theme.mjs";

const PAUSE_MS = 220;
const MAX_MARKS = 20000;

/** `uncommitted` is the newest action until the state has it. A drag lasts past its release, until that is drawn.
 * @type {{stream: FrameStream, visible: string[], held: boolean, uncommitted: Action | null} | null} */
let drag = null;
/** @type {import("./frames.mjs").Frame | null} */
let unpainted = null;
let pause = 0;
let marked = "";
let marks = 0;

/** Whether the canvas stands in for Plotly. */
export const dragging = () => drag !== null;

/** Whether the slider has moved since its value was last committed. */
export const moving = () => Boolean(drag?.uncommitted);

/** Note that paths for new values are on the screen. @param {Props} scenario */
export function markPainted({ parameters, start }) {
  const values = JSON.stringify([parameters, start]);
  if (values === marked) return;
  marked = values;
  if (++marks % MAX_MARKS === 0) performance.clearMarks("epinoise:painted");
  performance.mark("epinoise:painted", { detail: { parameters, start } });
}

/** A `.moving` span is left empty by React, and stands in for its `.settled` neighbour while it has text.
 * @param {Element | null} place @param {string} text */
function write(place, text) {
  if (!place || place.textContent === text) return;
  // A new node would have every `:has()` rule of the page tested again.
  if (text && place.firstChild) place.firstChild.nodeValue = text;
  else place.textContent = text;
}

/** @param {Record<string, string[]>} exponents */
function showExponents(exponents) {
  for (const card of document.querySelectorAll("[data-infection]")) {
    const name = card.getAttribute("data-infection") ?? "";
    write(card.querySelector(".moving"), Object.hasOwn(exponents, name) ? exponents[name].join(" ") : "");
  }
}

function paint() {
  const frame = unpainted;
  unpainted = null;
  if (!frame || !drag) return;
  const drawn = Object.entries(frame.plots).filter(([name, { data, layout, about }]) => {
    const plot = plots.get(name)?.current;
    if (!plot || !isDrawn(plot.graph)) return false;
    const lingering = plot.figure.data.filter(({ meta }) => meta?.lingers);
    const all = [...data, ...lingering.map((trace) => ({ ...trace, behind: true }))];
    cover(plot.graph, forCanvas({ data: all, layout }));
    write(plot.graph.closest(".plot").querySelector(".moving"), page.words(about));
    return true;
  });
  showExponents(frame.exponents);
  if (drawn.length) markPainted(frame);
}

/** @param {import("./frames.mjs").Frame} frame */
function show(frame) {
  if (!unpainted) requestAnimationFrame(paint);
  unpainted = frame;
}

function visiblePlots() {
  const { top, bottom } = document.getElementById("answers")?.getBoundingClientRect() ?? new DOMRect();
  const onScreen = [...plots].filter(([, { current }]) => {
    const box = current.graph.parentNode.getBoundingClientRect();
    return box.width > 0 && box.top < bottom && box.bottom > top;
  });
  return onScreen.map(([name]) => name);
}

/** A slider has been dragged to a new value. @param {Action} action */
export function move(action) {
  const { view, shown } = page.state;
  if (!drag?.held) {
    const visible = openTab(page.state)?.live && view.tab === shown.tab ? visiblePlots() : [];
    if (!visible.length) return void page.act(action);
    drag = { stream: drag?.stream ?? new FrameStream(show), visible, held: true, uncommitted: null };
    page.stopPlaying();
    flag("dragging", true);
  }
  drag.uncommitted = action;
  flag("moving", true);
  page.interrupt();
  drag.stream.want({ view: page.reduce(view, [action]), plots: drag.visible });
  clearTimeout(pause);
  pause = setTimeout(commit, PAUSE_MS);
}

function commit() {
  clearTimeout(pause);
  if (!drag?.uncommitted) return;
  const action = drag.uncommitted;
  drag.uncommitted = null;
  page.act({ ...action, dragged: true });
  flag("moving", false);
}

/** The slider has been released. */
export function release() {
  if (!drag) return;
  drag.held = false;
  commit();
  caughtUp();
}

function caughtUp() {
  const over = () => drag && !drag.uncommitted && page.state.view === page.state.shown;
  if (!over()) return;
  // By then React has given the plots their new figures.
  requestAnimationFrame(() => {
    if (!drag || !over()) return;
    for (const place of document.querySelectorAll("#answers .moving")) write(place, "");
    if (drag.held) return;
    drag.stream.close();
    [drag, unpainted] = [null, null];
    flag("dragging", false);
    for (const plot of plots.values()) plot.current.settle();
    markPainted(page.state.shown.scenario); // after a refusal, the old picture is back
  });
}
page.subscribe(caughtUp);
