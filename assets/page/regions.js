// Draws what the server rendered. Dash components become React elements directly, not through Dash's store:
// a drag then costs only the text that changed, and focus, zoom and open folds survive every reply.
(() => {
  const page = window.epinoise;
  const widgets = window.epinoise_widgets;
  const h = React.createElement;

  const kinds = {
    dash_html_components: (type) => type.toLowerCase(),
    dash_mantine_components: (type) => MantineCore[type],
    epinoise_widgets: (type) => widgets[type],
  };

  /** Content from Python, or an element that Dash has already made of it. */
  function draw(node) {
    if (Array.isArray(node)) return h(React.Fragment, null, ...node.map(draw));
    if (!node?.namespace) return node;
    const { children, ...props } = node.props;
    if (node.type === "Plot") props.key = props.name;
    const inside = children == null ? [] : [children].flat().map(draw);
    return h(kinds[node.namespace](node.type), props, ...inside);
  }

  /** The words in content, for a label or a file. */
  function words(node) {
    if (Array.isArray(node)) return node.map(words).join("");
    return node?.props ? words(node.props.children) : String(node ?? "");
  }

  /** Content that fails to draw must not take its region down for good: the next reply gets its chance. */
  class Guard extends React.Component {
    state = {};
    static getDerivedStateFromError = () => ({ failed: true });
    static getDerivedStateFromProps = ({ content }, state) =>
      content === state.content ? null : { content, failed: false };
    render() {
      return this.state.failed
        ? h("div", { className: "note error" }, h("p", null, "This could not be drawn."))
        : this.props.children;
    }
  }

  widgets.Region = ({ name }) => {
    const content = page.use((state) => state.regions[name]?.content);
    return h(
      Guard,
      { content },
      React.useMemo(() => draw(content), [content]),
    );
  };

  const PATHS = {
    table: "M4 5h16v14H4zM4 10h16M10 5v14",
    download: "M12 4v11m-4-4 4 4 4-4M5 19h14",
    reset: "M5 5v5h5M5.5 10a7 7 0 1 1-.2 4",
    moon: "M20 14.5A8 8 0 0 1 9.5 4a8 8 0 1 0 10.5 10.5z",
    sun: "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM12 2v2m0 16v2M2 12h2m16 0h2M5 5l1.5 1.5m11 11L19 19M5 19l1.5-1.5m11-11L19 5",
    present: "M3 4h18M5 4v11h14V4M12 15v3m-4 3 4-3 4 3",
    menu: "M4 7h16M4 12h16M4 17h16",
    up: "m6 15 6-6 6 6",
    down: "m6 9 6 6 6-6",
    plus: "M12 5v14M5 12h14",
    noise: "M2 13l3-5 3 9 4-13 3 15 3-9 2 3h2",
    enlarge: "M14 4h6v6M20 4l-6 6M10 20H4v-6M4 20l6-6",
    shrink: "M20 10h-6V4M14 10l6-6M4 14h6v6M10 14l-6 6",
    play: "M7 5v14l12-7z",
    pause: "M8 5v14M16 5v14",
    stop: "M6 6h12v12H6z",
    pin: "M9 4h6v6l3 4H6l3-4zM12 14v7",
    help: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM9.5 9.5a2.5 2.5 0 1 1 3.5 2.3c-.7.4-1 .9-1 1.7M12 16.8v.2",
  };

  const icon = (name) =>
    h("svg", { className: "icon", viewBox: "0 0 24 24", "aria-hidden": true }, h("path", { d: PATHS[name] }));

  const iconButton = (name, label, props) =>
    h(
      "button",
      { type: "button", className: "icon-button", "aria-label": label, title: label, ...props },
      icon(name),
    );

  const toolButton = (name, label, props) =>
    h("button", { type: "button", className: "tool", ...props }, icon(name), h("span", null, label));

  Object.assign(page, { draw, words, icon, iconButton, toolButton });
})();
