// A figure in its card, with the buttons in its corner.
import { Graph } from "./graph.mjs";
import { h, mantine, page, React, use, widgets } from "./page.mjs";

const { Button, Menu, Modal } = mantine;
/** @type {Ranges} */
const NO_ZOOM = {};

/** A zoom is kept for as long as the axes mean the same. @param {Figure} figure */
function useZoom({ layout }) {
  const example = use((state) => state.regions.rail?.content.props.identity);
  const [kept, keep] = React.useState({});
  const axes = [layout.xaxis, layout.yaxis].map((axis) => [axis?.type, axis?.title?.text]);
  const meaning = JSON.stringify([example, ...axes]);
  const zoom = kept.meaning === meaning ? kept.ranges : NO_ZOOM;
  /** @param {Ranges | null} ranges */
  const zoomTo = (ranges) => keep(ranges ? { meaning, ranges: { ...zoom, ...ranges } } : {});
  return { zoom, zoomTo, meaning };
}

const Takeaway = React.memo((/** @type {{name: string, label: string}} */ { name, label }) => {
  const [table, showTable] = React.useState(false);
  /** @param {string} format */
  const save = (format) => async () => page.save(await page.plotImage(name, format), `${name}.${format}`);
  const dialog = { title: label, size: "xl", closeButtonProps: { "aria-label": "Close" } };
  return h(
    React.Fragment,
    null,
    page.iconButton("table", `Table of values: ${label}`, { onClick: () => showTable(true) }),
    h(
      Menu,
      { position: "bottom-end", shadow: "md", withInitialFocusPlaceholder: false },
      h(Menu.Target, null, page.iconButton("download", `Download plot: ${label}`)),
      h(
        Menu.Dropdown,
        null,
        h(Menu.Item, { onClick: save("png") }, "PNG"),
        h(Menu.Item, { onClick: save("svg") }, "SVG"),
      ),
    ),
    h(
      Modal,
      { ...dialog, opened: table, onClose: () => showTable(false) },
      table && h(page.Values, { name }),
    ),
  );
});

/** An enlarged plot has the panel to itself, beside the sliders, until its button or Escape is pressed. */
function useEnlarged() {
  const [enlarged, enlarge] = React.useState(false);
  React.useLayoutEffect(() => {
    if (!enlarged) return undefined;
    const ancestors = document.querySelectorAll("#panel :has([data-enlarged])");
    for (const each of ancestors) each.setAttribute("data-holds-enlarged", "");
    return () => {
      for (const each of ancestors) each.removeAttribute("data-holds-enlarged");
    };
  }, [enlarged]);
  React.useEffect(() => {
    if (!enlarged) return undefined;
    document.getElementById("answers")?.scrollTo({ top: 0 });
    /** @param {KeyboardEvent} event */
    const leave = (event) =>
      event.key === "Escape" && !document.querySelector("[role=dialog]") && enlarge(false);
    addEventListener("keydown", leave, true);
    return () => removeEventListener("keydown", leave, true);
  }, [enlarged]);
  return [enlarged, enlarge];
}

/** @param {Props} props those of `plot` in components/widgets.py */
widgets.Plot = ({ title, about, wide, ...props }) => {
  const { name } = props;
  const { zoom, zoomTo, meaning } = useZoom(props.figure);
  const [enlarged, enlarge] = useEnlarged();
  const lit = use((state) => state.spotlight.plot === name);
  const label = page.words(title);
  const marks = { "data-wide": wide, "data-lit": lit, "data-enlarged": enlarged };
  const set = Object.fromEntries(Object.entries(marks).filter(([, on]) => on));
  return h(
    "figure",
    { className: "card plot", "data-plot": name, ...set },
    h(
      "figcaption",
      null,
      h(
        "div",
        { className: "plot-title" },
        h("h2", { title: label }, page.draw(title)),
        about && h("span", { className: "muted settled" }, page.draw(about)),
        h("span", { className: "muted moving" }),
      ),
      zoom !== NO_ZOOM &&
        h(Button, { size: "compact-xs", variant: "default", onClick: () => zoomTo(null) }, "Reset zoom"),
      h(Takeaway, { name, label }),
      page.iconButton(enlarged ? "shrink" : "enlarge", `Enlarge plot: ${label}`, {
        className: "icon-button enlarge",
        "aria-pressed": enlarged,
        onClick: () => enlarge(!enlarged),
      }),
    ),
    h(Graph, { ...props, zoom, zoomTo, meaning, label }),
  );
};
