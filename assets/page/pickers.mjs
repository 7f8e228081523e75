// The choice of model, from a menu of diagrams, and of preset.
import { h, mantine, page, React, widgets } from "./page.mjs";

const { Loader, Modal, Select } = mantine;

/** @typedef {{name: string, title: string, about: string, diagram: Content}} Entry */
/** Asked for when the menu first opens. @type {{title: string, models: Entry[]}[] | null} */
let catalogue = null;

function useCatalogue() {
  const [problem, setProblem] = React.useState(null);
  const [, arrived] = React.useState(null);
  React.useEffect(() => {
    const controller = new AbortController();
    async function ask() {
      if (catalogue || controller.signal.aborted) return;
      const { reply, error, trouble, wait } = await page.exchange("models", {}, controller);
      catalogue = reply ?? null;
      arrived(reply);
      setProblem(error ?? (trouble && `The server is ${trouble}. Trying again…`));
      if (trouble) setTimeout(ask, wait || 1500);
    }
    ask();
    return () => controller.abort();
  }, []);
  return [catalogue, problem];
}

/** @param {{model: string | null, close: () => void}} props */
function Catalogue({ model, close }) {
  const [groups, problem] = useCatalogue();
  /** @param {Entry} entry */
  const card = ({ name, title, about, diagram }) => {
    const onClick = () => {
      if (name !== model) page.act({ do: "load", scenario: { model: name } });
      close();
    };
    return h(
      "button",
      {
        key: name,
        type: "button",
        className: "model",
        "aria-current": name === model,
        title: about,
        onClick,
      },
      h("span", { className: "model-diagram", "aria-hidden": true }, page.draw(diagram)),
      h("strong", null, title),
      h("span", { className: "muted" }, about),
    );
  };
  /** @param {{title: string, models: Entry[]}} group */
  const section = ({ title, models }) =>
    h("section", { key: title }, h("h3", null, title), h("div", { className: "models" }, models.map(card)));
  return h(
    "div",
    { className: "stack" },
    widgets.MyModels && h(widgets.MyModels, { close }),
    groups ? groups.map(section) : h("p", { role: "status" }, problem ?? h(Loader, { "aria-hidden": true })),
  );
}

/** A preset brings its own values, and leaves the noise and the other changes as they are. @param {string} preset */
function choosePreset(preset) {
  const { model, model_text, noise, interventions, whole, observe } = page.view().scenario;
  page.act({ do: "load", scenario: { model, model_text, noise, interventions, whole, observe, preset } });
}

/** @param {Props} props those of `pickers` in components/regions/pickers.py */
widgets.Pickers = ({ model, title, presets, preset }) => {
  const [opened, open] = React.useState(false);
  const close = () => open(false);
  const dialog = { title: "Choose a model", size: "68rem", className: "model-menu" };
  return h(
    React.Fragment,
    null,
    h(
      "button",
      {
        type: "button",
        className: "picker model-button",
        "aria-haspopup": "dialog",
        onClick: () => open(true),
      },
      h("small", null, "Model "),
      h("span", null, title),
      page.icon("down"),
    ),
    h(
      Modal,
      { ...dialog, opened, onClose: close, closeButtonProps: { "aria-label": "Close" } },
      h(Catalogue, { model, close }),
    ),
    presets.length > 0 &&
      h(Select, {
        className: "picker",
        size: "sm",
        "aria-label": "Preset",
        leftSection: "Preset",
        leftSectionWidth: 58,
        leftSectionPointerEvents: "none",
        rightSection: page.icon("down"),
        rightSectionPointerEvents: "none",
        allowDeselect: false,
        maxDropdownHeight: 480,
        comboboxProps: { shadow: "md" },
        data: presets,
        value: preset,
        placeholder: "Your own values",
        onOptionSubmit: choosePreset,
      }),
  );
};
