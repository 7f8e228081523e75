// The changes that the rail can make to a model's equations: noise on a parameter, an intervention, and whole people.
import { dismiss, reveal } from "./box.mjs";
import { h, mantine, page, React, use } from "./page.mjs";

const { Button, CloseButton, Menu, Switch } = mantine;
const MENU = { position: "bottom-end", shadow: "md", withInitialFocusPlaceholder: false };
/** @type {Record<string, string[]>} */
const KINDS = {
  none: ["none", "A steady value"],
  white: ["white", "Jolts with no memory, read as Itô does"],
  stratonovich: ["Stratonovich", "The limit of ever faster smooth noise"],
  coloured: ["coloured", "Wanders around its mean, with a memory"],
  switching: ["switching", "Flips between a high and a low value"],
};

/** @param {string} name @param {string} kind */
const setNoise = (name, kind) =>
  page.act({ do: "change", noise: { [name]: kind }, field: `noise:${name}`, text: kind });

/** A change that the model cannot take is no mistake of the user's, so it is a note and not an error.
 * @param {{field: string, children?: Content}} props */
function Refusal({ field, children }) {
  const fault = use((state) => state.faults[field]);
  // The refusal was about the values of its moment. Once they change, its cause may be gone.
  const shown = use((state) => state.shown.scenario);
  const scenario = React.useMemo(() => JSON.stringify(shown), [shown]);
  const earlier = React.useRef(scenario);
  React.useEffect(() => {
    if (fault && scenario !== earlier.current) dismiss(field);
    earlier.current = scenario;
  }, [scenario]);
  if (!fault) return null;
  return h(
    "div",
    { className: "refusal", role: "alert", ref: reveal },
    h("div", null, h("p", null, fault.message), children),
    h(CloseButton, { size: "sm", "aria-label": "Dismiss", onClick: () => dismiss(field) }),
  );
}

/** @param {{spec: FieldSpec}} props */
export function NoiseMenu({ spec: { name, noise = "none" } }) {
  const on = noise !== "none";
  const button = { type: "button", className: "noise-button", "data-on": on || undefined };
  const items = Object.entries(KINDS).map(([kind, [word, about]]) =>
    h(
      Menu.Item,
      { key: kind, "aria-current": kind === noise, onClick: () => kind !== noise && setNoise(name, kind) },
      h("strong", null, word),
      h("small", null, about),
    ),
  );
  const label = `Noise on ${name}: ${KINDS[noise][0]}`;
  return h(
    Menu,
    MENU,
    h(
      Menu.Target,
      null,
      h("button", { ...button, "aria-label": label }, page.icon("noise"), on ? KINDS[noise][0] : "noise"),
    ),
    h(Menu.Dropdown, { className: "choices" }, items),
  );
}

/** @param {{spec: FieldSpec}} props */
export function NoiseRefusal({ spec: { name, noise } }) {
  const field = `noise:${name}`;
  const offered = use((state) => /Use coloured noise/.test(state.faults[field]?.message ?? ""));
  const offer = { size: "compact-xs", variant: "default", onClick: () => setNoise(name, "coloured") };
  return h(Refusal, { field }, offered && noise !== "coloured" && h(Button, offer, "Use coloured noise"));
}

/** @param {string[]} interventions */
const setInterventions = (interventions) => page.act({ do: "change", interventions, field: "interventions" });

/** @param {{name: string, title: string, interventions: string[]}} props */
export function RemoveIntervention({ name, title, interventions }) {
  const onClick = () => setInterventions(interventions.filter((other) => other !== name));
  const label = `Remove the ${title.replace(/^I/, "i")}`;
  return h("button", { type: "button", className: "link remove", "aria-label": label, onClick }, "Remove");
}

/** @param {{whole: boolean, about: Content, interventions: string[], candidates: FieldSpec[]}} props */
export function Changes({ whole, about, interventions, candidates }) {
  const asked = use((state) => state.view.change?.whole);
  const items = candidates.map(({ name, symbol, about }) =>
    h(
      Menu.Item,
      { key: name, onClick: () => setInterventions([...interventions, name]) },
      h("strong", null, page.draw(symbol)),
      h("small", null, about || name),
    ),
  );
  const add = h(
    "button",
    { type: "button", className: "link add" },
    page.icon("plus"),
    "Add an intervention",
  );
  return h(
    "div",
    { className: "changes" },
    items.length > 0 &&
      h(
        Menu,
        { ...MENU, position: "bottom-start" },
        h(Menu.Target, null, add),
        h(Menu.Dropdown, { className: "choices" }, h(Menu.Label, null, "What changes for a time?"), items),
      ),
    h(
      "div",
      { className: "whole", "data-field": "whole" },
      page.draw(about),
      h(Switch, {
        size: "xs",
        "aria-label": "Whole people",
        checked: asked ?? whole,
        onChange: () => page.act({ do: "change", whole: !(asked ?? whole), field: "whole" }),
      }),
    ),
    h(React.Fragment, null, h(Refusal, { field: "interventions" }), h(Refusal, { field: "whole" })),
  );
}
