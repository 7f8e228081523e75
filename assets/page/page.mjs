// What the page's modules share: React, Mantine, and the state that 00-store.js made.
export const page = window.epinoise;
export const widgets = window.epinoise_widgets;
export const { React, MantineCore: mantine } = window;
export const h = React.createElement;

/** Follow a part of the state. @type {<T>(select: (state: PageState) => T) => T} */
export const use = page.use;

/** Set or clear `data-NAME` on the document, for the styles. @param {string} name @param {unknown} on */
export const flag = (name, on) => document.documentElement.toggleAttribute(`data-${name}`, Boolean(on));

/** The plots on the page, by name. @type {Map<string, {current: PlotHandle}>} */
export const plots = new Map();
page.plots = plots;

/** @param {PageState} state @returns {Tab | undefined} */
export const openTab = (state) =>
  state.regions.tabs?.content.props.groups
    .flatMap((/** @type {TabGroup} */ group) => group.panels)
    .find((/** @type {Tab} */ tab) => tab.name === state.view.tab);

export const useDark = () =>
  mantine.useComputedColorScheme("light", { getInitialValueInEffect: false }) === "dark";
