// The tabs, and the tools that every tab has beside them: Play, Pin and Help.
import { h, openTab, page, React, use, widgets } from "./page.mjs";
import { PlayButton } from "./play.mjs";

/** @param {string} tab */
const show = (tab) => tab !== page.view().tab && page.act({ do: "patch", keys: { tab } });

/** Arrow keys move between tabs, of which only the chosen one is a tab stop.
 * @param {string} label @param {string} className @param {Tab[]} items @param {string} chosen
 * @param {(name: string) => void} choose */
function tabList(label, className, items, chosen, choose) {
  /** @param {KeyboardEvent & {currentTarget: Props}} event */
  const onKeyDown = (event) => {
    const at = items.findIndex((item) => item.name === chosen);
    const to = { ArrowRight: at + 1, ArrowLeft: at - 1, Home: 0, End: -1 }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    const index = (to + items.length) % items.length;
    event.currentTarget.children[index].focus();
    choose(items[index].name);
  };
  /** @param {Tab} tab */
  const button = ({ name, title }) => {
    const state = { "aria-selected": name === chosen, tabIndex: name === chosen ? 0 : -1 };
    const role = { type: "button", role: "tab", "aria-controls": "panel", "data-tab": name };
    return h("button", { key: name, ...role, ...state, onClick: () => choose(name) }, title);
  };
  return h("div", { role: "tablist", "aria-label": label, className, onKeyDown }, items.map(button));
}

/** A tab with nothing to show is absent, unless a link opens it. @param {{groups: TabGroup[]}} props */
widgets.Tabs = ({ groups }) => {
  const tab = use((state) => state.view.tab);
  const offered = groups
    .map((group) => ({ ...group, panels: group.panels.filter((each) => each.shown || each.name === tab) }))
    .filter(({ panels }) => panels.length);
  const group = offered.find(({ panels }) => panels.some(({ name }) => name === tab)) ?? offered[0];
  const last = React.useRef(new Map()).current.set(group.name, tab);
  const before = React.useRef(groups);
  React.useEffect(() => {
    const emptied = before.current !== groups && !openTab(page.state)?.shown;
    before.current = groups;
    if (emptied) show(groups[0].panels[0].name);
  }, [groups]);
  /** @param {string} name */
  const showGroup = (name) => {
    const { panels } = offered.find((each) => each.name === name) ?? group;
    show((panels.find((each) => each.name === last.get(name)) ?? panels[0]).name);
  };
  return h(
    "nav",
    { className: "tabs", "aria-label": "Panels" },
    tabList("Questions", "major", offered, group.name, showGroup),
    group.panels.length > 1 && tabList(group.title, "minor", group.panels, tab, show),
  );
};

/** Pressed straight after typing, it waits for the name of the new values. @param {Props} props */
widgets.PinButton = ({ name, pinned, full }) => {
  const [pressed, press] = React.useState(false);
  const due = use((state) => pressed && state.view === state.shown);
  React.useEffect(() => {
    if (!due) return;
    press(false);
    if (pinned || full) show("compare");
    else page.act({ do: "pin", name });
  }, [due]);
  const [label, title] = pinned
    ? ["Pinned", "These values are pinned. Open the comparison"]
    : [
        "Pin",
        full ? "No more can be pinned. Open the comparison" : "Keep these values, to compare with others",
      ];
  return page.toolButton("pin", label, { title, "data-on": pinned || undefined, onClick: () => press(true) });
};

widgets.PanelTools = () => {
  const tab = use(openTab);
  if (!tab) return null;
  const help = { className: "tool", target: "_blank", rel: "noopener", title: `${tab.title} in the manual` };
  return h(
    "div",
    { className: "panel-tools" },
    h(PlayButton),
    h(widgets.Region, { name: "pin" }),
    h("a", { ...help, href: `${page.prefix}manual/${tab.help}` }, page.icon("help"), h("span", null, "Help")),
  );
};
