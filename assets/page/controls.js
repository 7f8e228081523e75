// The controls that panels declare through their context.
(() => {
  const page = window.epinoise;
  const h = React.createElement;
  const { SegmentedControl, Select, Switch } = MantineCore;

  const kinds = {
    toggle: ({ label, value, commit }) =>
      h(Switch, { size: "xs", label, checked: value, onChange: (event) => commit(event.target.checked) }),
    choice({ label, value, choices, commit }) {
      const shared = { size: "xs", data: choices, value, "aria-label": label, onChange: (to) => commit(to) };
      const letters = choices.reduce((sum, choice) => sum + choice.label.length, 0);
      if (choices.length <= 4 && letters <= 30) return h(SegmentedControl, shared);
      const longest = Math.max(...choices.map((choice) => choice.label.length));
      const comboboxProps = { width: "max-content", position: "bottom-start", shadow: "md" };
      return h(Select, {
        ...shared,
        allowDeselect: false,
        w: Math.min(220, 56 + 7 * longest),
        comboboxProps,
      });
    },
    number: ({ range, settled, action, ...shared }) =>
      h(
        React.Fragment,
        null,
        range &&
          h(page.Track, {
            ...shared,
            key: range.high,
            range,
            action,
            value: typeof shared.value === "number" ? shared.value : settled,
          }),
        h(page.Box, shared),
      ),
    text: ({ field, label, value, commit }) =>
      h(page.Box, { field, label, value, commit, className: "box words" }),
  };

  window.epinoise_widgets.Control = ({ control, panel, name, label, value, choices, range }) => {
    const field = `option:${name}`;
    // Until the server has answered, show what was asked for; after that, what it used.
    const asked = page.use(({ view, shown }) => {
      const option = view.options?.[panel]?.[name];
      return option === shown.options?.[panel]?.[name] ? undefined : option;
    });
    const action = (to) => ({ do: "option", panel, name, value: to, field });
    const commit = (to, source) => page.act({ ...action(to), ...source });
    return h(
      "div",
      { className: "control", "data-field": field },
      control !== "toggle" && h("span", { className: "control-label" }, label),
      kinds[control]({
        field,
        label,
        value: asked ?? value,
        commit,
        ...(choices && { choices }),
        ...(range && { range, action, settled: value }),
      }),
      h(page.Fault, { field }),
    );
  };
})();
