// What any plot offers beside the picture: its values as a table, and an image with a caption.
(() => {
  const page = window.epinoise;
  const h = React.createElement;
  const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#123;": "{", "&#36;": "$" };

  const plain = (label) =>
    String(label ?? "")
      .replace(/<[^>]*>/g, "")
      .replace(/&[#\w]+;/g, (entity) => ENTITIES[entity] ?? entity);
  const escaped = (text) =>
    text.replace(/&|<|>|\{|\$/g, (sign) => Object.keys(ENTITIES).find((key) => ENTITIES[key] === sign));

  function cell(value) {
    if (typeof value !== "number") return plain(value);
    return Number.isFinite(value) ? page.format(Number(value.toPrecision(4))) : "–";
  }

  /** A trace's coordinates along an axis, whether listed or given as a start and a step. */
  function along(trace, axis, length) {
    if (trace[axis]?.length) return Array.from(trace[axis]);
    return Array.from({ length }, (_, at) => (trace[`${axis}0`] ?? 0) + at * (trace[`d${axis}`] ?? 1));
  }

  /** Every drawn trace with its numbers as plain arrays. */
  page.traces = (name) => {
    const graph = document.querySelector(`[data-plot="${CSS.escape(name)}"] .js-plotly-plot`);
    const title = (axis) => plain(graph.layout[`${axis}axis`]?.title?.text);
    return graph._fullData.map((trace) => {
      const z = trace.z && Array.from(trace.z, (row) => Array.from(row));
      const length = (trace.y ?? trace.x ?? []).length;
      const [x, y] = [along(trace, "x", z?.[0]?.length ?? length), along(trace, "y", z?.length ?? length)];
      const { type, meta, orientation } = trace;
      return {
        name: plain(meta?.column ?? graph.data[trace.index].name),
        type,
        meta,
        orientation,
        x,
        y,
        z,
        titles: { x: title("x"), y: title("y") },
      };
    });
  };

  /** One table for each surface, and one for each set of curves that share their abscissae. */
  function tables(traces) {
    const found = new Map();
    for (const trace of traces.filter(({ meta }) => meta?.table !== false)) {
      const { name, x, y, z, titles } = trace;
      if (z) {
        const corner = `${titles.y} ↓ ${titles.x} →`;
        found.set(trace, {
          caption: name,
          header: [corner, ...x],
          rows: z.map((row, at) => [y[at], ...row]),
        });
        continue;
      }
      const [across, up] = trace.orientation === "h" ? ["y", "x"] : ["x", "y"];
      const key = trace[across].join();
      if (!found.has(key))
        found.set(key, { header: [titles[across] || "item"], rows: trace[across].map((at) => [at]) });
      found.get(key).header.push(name || titles[up] || "value");
      found.get(key).rows.forEach((row, at) => row.push(trace[up][at]));
    }
    return [...found.values()];
  }

  page.Values = ({ name }) => {
    const row = (cells, tag) =>
      h("tr", null, ...cells.map((value) => h(tag, tag === "th" ? { scope: "col" } : null, cell(value))));
    const table = ({ caption, header, rows }) =>
      h(
        "div",
        { className: "table values", tabIndex: 0 },
        h(
          "table",
          null,
          caption && h("caption", null, caption),
          h("thead", null, row(header, "th")),
          h("tbody", null, ...rows.map((cells) => row(cells, "td"))),
        ),
      );
    const note = page.plots.get(name).current.figure.layout.meta?.note;
    return h(
      "div",
      { className: "stack" },
      note && h("p", { className: "muted" }, note),
      ...tables(page.traces(name)).map(table),
    );
  };

  const wrapped = (text) => text.match(/\S.{0,134}(?=\s|$)|\S{135}/g) ?? [];

  /** A data URL of the plot on white, as zoomed, over a caption of the values that made it. */
  page.plotImage = (name, format) => {
    const { figure, zoom, label } = page.plots.get(name).current;
    const { data, layout } = page.themed(figure, zoom, false, false);
    // The upper edge of a band stands for the whole band.
    for (const trace of data) if (trace.fill === "tonexty") trace.name = trace.legendgroup ?? trace.name;
    const { regions } = page.state;
    const lines = [...regions.caption.content, regions.run.content].flatMap(wrapped).map(escaped);
    const caption = { text: lines.join("<br>"), xref: "paper", yref: "paper", x: 0, y: 0, yshift: -56 };
    const room = 16 * lines.length;
    Object.assign(layout, {
      font: { family: "Arial, Helvetica, sans-serif" },
      title: { text: escaped(label), y: 1, yanchor: "top", pad: { t: 16 } },
      showlegend: layout.meta?.legend ?? layout.showlegend,
      margin: { l: 70, r: 30, t: 84, b: 76 + room },
      annotations: [
        ...(layout.annotations ?? []),
        { ...caption, xanchor: "left", yanchor: "top", align: "left", showarrow: false },
      ],
    });
    return Plotly.toImage(
      { data, layout },
      { format, width: 960, height: 540 + room, scale: format === "png" ? 2 : 1 },
    );
  };
})();
