// The frame around the panels: skip links, status, the banner, and the switches of the top bar.
import { flag, h, mantine, page, React, use, useDark, widgets } from "./page.mjs";

const { Button, CloseButton, Progress } = mantine;

page.subscribe((/** @type {PageState} */ { stage, shown, view }) => {
  flag("stale", shown && stage !== null && (stage === "first" || view !== shown));
  flag("present", shown?.present);
  flag("embed", shown?.embed);
});

/** @param {Props} props */
widgets.Setup = ({ template, dark }) => {
  page.theme = { template, dark };
  React.useEffect(() => {
    page.mounted = true;
  }, []);
  return null;
};

/** They leave the address alone, for it holds the scenario. */
widgets.SkipLinks = () =>
  Object.entries({ "#answers": "Skip to the results", "#sliders": "Skip to the sliders" }).map(
    ([place, text]) => {
      /** @param {Event} event */
      const onClick = (event) => {
        event.preventDefault();
        /** @type {HTMLElement} */ (document.querySelector(place)).focus();
      };
      return h("a", { key: place, className: "skip", href: place, onClick }, text);
    },
  );

/** @type {Record<string, string>} */
const TROUBLE = {
  busy: "The server is busy. Trying again…",
  offline: "No answer from the server. Your values are kept. Trying again…",
};

const leaveFrame = () => open(`${page.prefix}#${page.state.regions.unframed.content}`, "_blank", "noopener");

/** @param {{done: number, total: number}} paths */
function counted({ done, total }) {
  const [some, all] = [done, total].map((number) => number.toLocaleString("en"));
  return `${done < total ? `${some} of ` : ""}${all} path${total > 1 ? "s" : ""}`;
}

widgets.Status = () => {
  const paths = use((state) => state.paths);
  const trouble = use((state) => state.trouble);
  const working = use((state) => state.stage !== null && state.stage !== "critical");
  return h(
    "div",
    { className: "status", "data-working": working || undefined },
    h("button", { type: "button", className: "link full-page", onClick: leaveFrame }, "Open the full page"),
    h("span", { role: "status", className: trouble ? "trouble" : undefined }, TROUBLE[trouble]),
    paths && h("span", { className: "paths" }, counted(paths)),
  );
};

widgets.Work = () => {
  const progress = use((state) => state.progress);
  const stopped = use((state) => state.stopped);
  if (!progress) return null;
  const value = (100 * progress.done) / (progress.total || 1);
  const button = { size: "compact-xs", variant: "default", onClick: () => page.pause(!stopped) };
  return h(
    "div",
    { className: "work" },
    h("span", null, stopped ? "Stopped" : progress.label),
    h(Progress, { size: "sm", value, "aria-label": progress.label }),
    h(Button, button, stopped ? "Resume" : "Stop"),
  );
};

widgets.Banner = () => {
  const banner = use((state) => state.banner);
  const close = h(CloseButton, { "aria-label": "Dismiss", onClick: () => page.update({ banner: null }) });
  return banner && h("div", { className: "note error banner", role: "alert" }, h("p", null, banner), close);
};

/** A verdict card is one line until this opens it. It flags a card that holds notes. @param {{notes: string[]}} props */
widgets.Unfold = ({ notes }) => {
  const open = use((state) => state.unfolded);
  const props = {
    type: "button",
    className: "tool unfold",
    "aria-label": `Why: the reason, ${notes.length ? "a note, " : ""}and the thresholds`,
    "aria-expanded": open,
    "data-notes": notes.length > 0 || undefined,
    title: notes.join("\n") || undefined,
    onClick: () => page.update({ unfolded: !open }),
  };
  return h("button", props, h("span", null, "Why"), page.icon("down"));
};

widgets.Switches = () => {
  const { setColorScheme } = mantine.useMantineColorScheme();
  const dark = useDark();
  const present = use((state) => Boolean(state.view?.present));
  const [menu, setMenu] = React.useState(false);
  React.useEffect(() => void flag("menu", menu), [menu]);
  return h(
    "div",
    { className: "switches" },
    page.iconButton("present", "Presentation mode", {
      className: "icon-button wide-only",
      "aria-pressed": present,
      onClick: () => page.act({ do: "patch", keys: { present: present ? null : true } }),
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
