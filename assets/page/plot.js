// A figure in its card. It is drawn in the same frame as the rest of its reply.
(() => {
  const page = window.epinoise;
  const h = React.createElement;
  const { Button, Menu, Modal } = MantineCore;
  const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: false };
  const touch = matchMedia("(pointer: coarse)");
  page.plots = new Map();

  /** A copy, for Plotly writes into what it is given, with the theme's colours and sizes. */
  function dressed(value, colours, large, key, parent) {
    if (typeof value === "string")
      return value.length === 7 && value[0] === "#" ? (colours[value] ?? value) : value;
    if (typeof value === "number" && large) {
      if (key === "width" && parent === "line") return value * 1.8;
      if ((key === "size" && parent.endsWith("font")) || parent === "margin") return value * 1.4;
    }
    if (Array.isArray(value)) return value.map((item) => dressed(item, colours, large, key, parent));
    if (!value || typeof value !== "object") return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [name, dressed(item, colours, large, name, key ?? "")]),
    );
  }

  page.themed = (figure, zoom, dark, large) => {
    const whole = { data: figure.data, layout: { template: page.theme.template, ...figure.layout } };
    const copy = dressed(whole, dark ? page.theme.dark : {}, large);
    for (const [axis, range] of Object.entries(zoom)) {
      copy.layout[axis] = { ...copy.layout[axis], range: [...range], autorange: false };
    }
    return copy;
  };

  /** A zoom is kept for as long as the axes mean the same. */
  const meaning = ({ layout }, example) =>
    JSON.stringify([example, ...[layout.xaxis, layout.yaxis].map((axis) => [axis?.type, axis?.title?.text])]);

  function listen(graph, latest) {
    graph.on("plotly_relayout", (changes) => {
      const axes = Object.keys(changes).flatMap((key) => key.match(/^([xy]axis\d*)\.range/)?.[1] ?? []);
      if (axes.length)
        latest.current.zoomTo(Object.fromEntries(axes.map((axis) => [axis, [...graph.layout[axis].range]])));
    });
    graph.on("plotly_doubleclick", () => latest.current.zoomTo(null));
    graph.on("plotly_click", ({ points: [point] }) => {
      const targets = Object.entries(latest.current.click ?? {}).filter(([axis]) =>
        Number.isFinite(point[axis]),
      );
      const values = Object.fromEntries(
        targets.map(([axis, name]) => [name, Number(point[axis].toPrecision(4))]),
      );
      if (targets.length) page.act({ do: "set", values });
    });
  }

  const NO_ZOOM = {};

  function useZoom(figure) {
    const example = page.use((state) => state.regions.rail?.content.props.identity);
    const [kept, keep] = React.useState({});
    const of = meaning(figure, example);
    const zoom = kept.of === of ? kept.axes : NO_ZOOM;
    return [zoom, (axes) => keep(axes ? { of, axes: { ...zoom, ...axes } } : {})];
  }

  function Graph({ name, figure, zoom, zoomTo, click, label, height }) {
    const frame = React.useRef();
    const latest = React.useRef();
    const dark = MantineCore.useComputedColorScheme("light", { getInitialValueInEffect: false }) === "dark";
    const large = page.use((state) => Boolean(state.shown.present));
    const paint = () => {
      const graph = frame.current.firstChild;
      const { data, layout } = page.themed(figure, zoom, dark, large);
      const size = (latest.size ??= { width: frame.current.clientWidth, height: frame.current.clientHeight });
      if (!size.width) return;
      const fresh = !graph.on;
      // On a touch screen a finger on a plot must scroll the page.
      Plotly.react(
        graph,
        data,
        { uirevision: name, ...layout, ...size, ...(touch.matches && { dragmode: false }) },
        CONFIG,
      );
      if (fresh) listen(graph, latest);
    };
    latest.current = { paint, zoomTo, click, figure, zoom, label };
    React.useLayoutEffect(paint, [figure, zoom, dark, large]);
    React.useLayoutEffect(() => {
      const box = frame.current;
      const observer = new ResizeObserver(() => {
        if (box.clientWidth === latest.size.width && box.clientHeight === latest.size.height) return;
        latest.size = null;
        latest.current.paint();
      });
      observer.observe(box);
      page.plots.set(name, latest);
      return () => {
        observer.disconnect();
        if (page.plots.get(name) === latest) page.plots.delete(name);
        Plotly.purge(box.firstChild);
      };
    }, []);
    const props = {
      className: "graph",
      ref: frame,
      role: "img",
      "aria-label": `Plot: ${label}`,
      style: { "--height": `${height}px` },
    };
    return h("div", { ...props, "data-clickable": click ? true : undefined }, h("div"));
  }

  const Tools = React.memo(({ name, label }) => {
    const [table, showTable] = React.useState(false);
    const save = (format) => async () => page.save(await page.plotImage(name, format), `${name}.${format}`);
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
        {
          opened: table,
          onClose: () => showTable(false),
          title: label,
          size: "xl",
          closeButtonProps: { "aria-label": "Close" },
        },
        table && h(page.Values, { name }),
      ),
    );
  });

  window.epinoise_widgets.Plot = ({ name, figure, title, about, height, click, wide }) => {
    const [zoom, zoomTo] = useZoom(figure);
    const lit = page.use((state) => state.spotlight.plot === name);
    const label = page.words(title);
    return h(
      "figure",
      {
        className: "card plot",
        "data-plot": name,
        "data-wide": wide || undefined,
        "data-lit": lit || undefined,
      },
      h(
        "figcaption",
        null,
        h(
          "div",
          { className: "plot-title" },
          h("h2", null, page.draw(title)),
          about && h("span", { className: "muted" }, page.draw(about)),
        ),
        zoom !== NO_ZOOM &&
          h(Button, { size: "compact-xs", variant: "default", onClick: () => zoomTo(null) }, "Reset zoom"),
        h(Tools, { name, label }),
      ),
      h(Graph, { name, figure, zoom, zoomTo, click, label, height }),
    );
  };
})();
