// The frame around the panels: pickers, tabs, status, and the switches of the top bar.
(() => {
  const page = window.epinoise;
  const widgets = window.epinoise_widgets;
  const h = React.createElement;
  const { Button, CloseButton, Progress, Select } = MantineCore;
  const root = document.documentElement;

  const flag = (name, on) => root.toggleAttribute(`data-${name}`, Boolean(on));

  page.subscribe(({ stage, shown, view }) => {
    const panel = document.getElementById("answers");
    if (panel)
      panel.dataset.stale = Boolean(shown) && (stage === "first" || view !== shown) && stage !== null;
    flag("present", shown?.present);
    flag("embed", shown?.embed);
  });

  widgets.Setup = ({ template, dark }) => {
    page.theme = { template, dark };
    React.useEffect(() => {
      page.mounted = true;
      page.address.share();
    }, []);
    return null;
  };

  widgets.Pickers = ({ models, model, presets, preset }) => {
    const load = (scenario) => page.act({ do: "load", scenario });
    const shared = {
      size: "sm",
      allowDeselect: false,
      maxDropdownHeight: 480,
      comboboxProps: { shadow: "md" },
    };
    const labelled = (label) => ({
      ...shared,
      "aria-label": label,
      className: "picker",
      leftSection: label,
      leftSectionWidth: 58,
      leftSectionPointerEvents: "none",
    });
    const choosePreset = (name) => {
      const { model, model_text } = page.view().scenario;
      load({ model, model_text, preset: name });
    };
    return h(
      React.Fragment,
      null,
      h(Select, {
        ...labelled("Model"),
        data: models,
        value: model,
        onChange: (name) => name !== model && load({ model: name }),
      }),
      presets.length > 0 &&
        h(Select, {
          ...labelled("Preset"),
          data: presets,
          value: preset,
          placeholder: "Your own values",
          onOptionSubmit: choosePreset,
        }),
    );
  };

  /** Arrow keys move between tabs, of which only the chosen one is a tab stop. */
  function tabList(label, className, items, chosen, choose) {
    const onKeyDown = (event) => {
      const at = items.findIndex((item) => item.name === chosen);
      const to = { ArrowRight: at + 1, ArrowLeft: at - 1, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      [...event.currentTarget.children].at(to % items.length).focus();
      choose(items.at(to % items.length).name);
    };
    const tab = ({ name, title }) => {
      const state = {
        "aria-selected": name === chosen,
        tabIndex: name === chosen ? 0 : -1,
        "aria-controls": "panel",
      };
      return h(
        "button",
        { key: name, type: "button", role: "tab", "data-tab": name, ...state, onClick: () => choose(name) },
        title,
      );
    };
    return h("div", { role: "tablist", "aria-label": label, className, onKeyDown }, items.map(tab));
  }

  widgets.Tabs = ({ groups }) => {
    const tab = page.use((state) => state.view?.tab);
    const group = groups.find(({ panels }) => panels.some(({ name }) => name === tab)) ?? groups[0];
    const last = React.useRef({}).current;
    last[group.name] = tab;
    const open = (name) => name !== tab && page.act({ do: "patch", keys: { tab: name } });
    const openGroup = (to) => open(last[to] ?? groups.find(({ name }) => name === to).panels[0].name);
    return h(
      "nav",
      { className: "tabs", "aria-label": "Panels" },
      tabList("Questions", "major", groups, group.name, openGroup),
      group.panels.length > 1 && tabList(group.title, "minor", group.panels, tab, open),
    );
  };

  const TROUBLE = {
    busy: "The server is busy. Trying again…",
    offline: "No answer from the server. Your values are kept. Trying again…",
  };

  const leaveFrame = () =>
    open(`${page.prefix}#${page.state.regions.unframed.content}`, "_blank", "noopener");

  widgets.Status = () => {
    const paths = page.use((state) => state.paths);
    const trouble = page.use((state) => state.trouble);
    const working = page.use((state) => state.stage !== null && state.stage !== "critical");
    const count = (number) => number.toLocaleString("en");
    const partial = paths && paths.done < paths.total;
    return h(
      "div",
      { className: "status", "data-working": working || undefined },
      h("button", { type: "button", className: "link full-page", onClick: leaveFrame }, "Open the full page"),
      h("span", { role: "status", className: trouble ? "trouble" : undefined }, TROUBLE[trouble]),
      paths &&
        h(
          "span",
          { className: "paths" },
          `${partial ? `${count(paths.done)} of ` : ""}${count(paths.total)} path${paths.total > 1 ? "s" : ""}`,
        ),
    );
  };

  widgets.Work = () => {
    const progress = page.use((state) => state.progress);
    const stopped = page.use((state) => state.stopped);
    if (!progress) return null;
    return h(
      "div",
      { className: "work" },
      h("span", null, stopped ? "Stopped" : progress.label),
      h(Progress, {
        size: "sm",
        value: (100 * progress.done) / (progress.total || 1),
        "aria-label": progress.label,
      }),
      h(
        Button,
        { size: "compact-xs", variant: "default", onClick: () => page.pause(!stopped) },
        stopped ? "Resume" : "Stop",
      ),
    );
  };

  widgets.Banner = () => {
    const banner = page.use((state) => state.banner);
    const close = h(CloseButton, { "aria-label": "Dismiss", onClick: () => page.update({ banner: null }) });
    return banner && h("div", { className: "note error banner", role: "alert" }, h("p", null, banner), close);
  };

  /** On a phone a verdict card shows its word alone, until this unfolds it. */
  widgets.Unfold = () => {
    const open = page.use((state) => state.unfolded);
    const onClick = () => page.update({ unfolded: !open });
    return page.iconButton("up", "Reasons and thresholds", {
      className: "icon-button unfold",
      "aria-expanded": open,
      onClick,
    });
  };

  widgets.Switches = () => {
    const { setColorScheme } = MantineCore.useMantineColorScheme();
    const dark = MantineCore.useComputedColorScheme("light", { getInitialValueInEffect: false }) === "dark";
    const present = page.use((state) => Boolean(state.view?.present));
    const [menu, setMenu] = React.useState(false);
    React.useEffect(() => void flag("menu", menu), [menu]);
    const togglePresent = () => page.act({ do: "patch", keys: { present: present ? null : true } });
    return h(
      "div",
      { className: "switches" },
      page.iconButton("present", "Presentation mode", {
        className: "icon-button wide-only",
        "aria-pressed": present,
        onClick: togglePresent,
      }),
      page.iconButton(dark ? "sun" : "moon", dark ? "Light theme" : "Dark theme", {
        onClick: () => setColorScheme(dark ? "light" : "dark"),
      }),
      page.iconButton("menu", "Menu", {
        className: "icon-button narrow-only",
        "aria-expanded": menu,
        onClick: () => setMenu(!menu),
      }),
    );
  };
})();
