// The side rail, from the description in components/rail.py, and the critical values marked on it.
(() => {
  const page = window.epinoise;
  const widgets = window.epinoise_widgets;
  const h = React.createElement;
  const { Button, SegmentedControl } = MantineCore;

  const read = (view, { name, setting }) =>
    setting ? view?.scenario[name] : page.valueIn(view?.scenario, name);
  const change = ({ name, setting }, value) => ({
    do: "set",
    [setting ? "settings" : "values"]: { [name]: value },
  });
  const keyOf = ({ name, setting }) => (setting ? `run:${name}` : name);

  /** The crossings along one parameter hold for as long as no other value has changed. */
  function crossings(state, name) {
    const critical = state.regions.critical?.content;
    const now = state.shown?.scenario;
    if (!critical || !now || critical.model !== state.regions.pickers.content.props.identity)
      return undefined;
    const fixed = Object.entries(critical.values).every(
      ([other, value]) => other === name || page.valueIn(now, other) === value,
    );
    return fixed && Object.hasOwn(critical.marks, name) ? critical.marks[name] : undefined;
  }

  widgets.Critical = ({ infection, style }) => {
    const sentence = page.use((state) => {
      const names = [state.touched, ...(state.regions.critical?.content?.order[infection] ?? [])];
      const along = (name) => crossings(state, name)?.filter((mark) => mark.infection === infection);
      return names.map(along).find((marks) => marks?.length)?.[0].sentence;
    });
    return h("p", { className: "turning", style }, sentence);
  };

  const Field = React.memo(({ spec }) => {
    const field = keyOf(spec);
    const asked = page.use((state) => read(state.view, spec));
    const shown = page.use((state) => read(state.shown, spec));
    const marks = page.use((state) => crossings(state, field));
    const lit = page.use((state) => state.spotlight.slider === spec.name);
    const element = React.useRef();
    React.useEffect(() => {
      if (!lit) return;
      element.current.closest("details").open = true;
      element.current.scrollIntoView({ block: "nearest" });
    }, [lit]);

    const commit = (value, source) => page.act({ ...change(spec, value), ...source });
    const value = spec.choices || typeof asked === "number" ? (asked ?? shown) : shown;
    const changed = value !== spec.base;
    const shared = { field, label: spec.label, commit };
    const reset = () => commit(spec.base, { field });
    const draw = () => commit(1 + Math.floor(Math.random() * 999999), { field });
    const marked = {
      "data-field": field,
      "data-changed": changed || undefined,
      "data-lit": lit || undefined,
    };
    return h(
      "div",
      { className: "field", ref: element, ...marked },
      h(
        "div",
        { className: "field-head", title: spec.hint },
        spec.symbol &&
          h("span", { className: "symbol", style: { "--dot": spec.colour } }, page.draw(spec.symbol)),
        h("span", { className: "about" }, page.draw(spec.about)),
        h("small", null, spec.unit),
      ),
      h(
        "div",
        { className: "field-body" },
        spec.range && h(page.Track, { ...shared, value, range: spec.range, marks }),
        spec.redraw && h(Button, { size: "compact-xs", variant: "default", onClick: draw }, "New draw"),
        spec.choices
          ? h(SegmentedControl, {
              size: "xs",
              data: spec.choices,
              value,
              "aria-label": spec.label,
              onChange: (to) => commit(to, { field }),
            })
          : h(page.Box, { ...shared, value: asked ?? shown }),
        changed &&
          page.iconButton("reset", `Reset ${spec.label} to ${page.format(spec.base)}`, { onClick: reset }),
      ),
      h(page.Fault, { field }),
    );
  });

  function ResetAll({ fields }) {
    const count = page.use(
      (state) => fields.filter((spec) => (read(state.view, spec) ?? spec.base) !== spec.base).length,
    );
    const reset = () =>
      page.act(...fields.map((spec) => ({ ...change(spec, spec.base), field: keyOf(spec) })));
    return count
      ? h("button", { type: "button", className: "link", onClick: reset }, `Reset ${count} changed`)
      : null;
  }

  widgets.Rail = ({ groups, identity }) => {
    const [tall, setTall] = React.useState(false);
    const fold = ({ title, fields }) =>
      h(
        "details",
        { key: title, open: true, className: "group" },
        h("summary", null, title),
        fields.map((spec) => h(Field, { key: keyOf(spec), spec })),
      );
    const grow = { className: "icon-button grow", "aria-expanded": tall, onClick: () => setTall(!tall) };
    return h(
      "div",
      { className: "rail-body", "data-tall": tall || undefined },
      h(
        "div",
        { className: "rail-tools" },
        h(ResetAll, { fields: groups.flatMap((group) => group.fields) }),
        page.iconButton("up", "Show more sliders", grow),
      ),
      h("div", { className: "rail-scroll", key: identity }, groups.map(fold)),
    );
  };
})();
