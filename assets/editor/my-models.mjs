// The cards of My models, at the top of the model menu.
import { h, mantine, page, React, widgets } from "../page/page.mjs";
import * as library from "./library.mjs";

/** @param {{model: library.Saved, done: () => void}} props */
function Renaming({ model, done }) {
  /** @param {any} event */
  const finish = (event) => {
    library.rename(model, event.target.value);
    done();
  };
  return h(mantine.TextInput, {
    defaultValue: model.name,
    size: "xs",
    maxLength: 120,
    autoFocus: true,
    "aria-label": "Name",
    "data-mantine-stop-propagation": true,
    onFocus: (/** @type {any} */ event) => event.target.select(),
    onBlur: finish,
    onKeyDown(/** @type {any} */ event) {
      if (event.key === "Escape") event.target.value = model.name;
      if (event.key === "Enter" || event.key === "Escape") event.target.blur();
    },
  });
}

/** @param {{model: library.Saved, close: () => void}} props */
function Card({ model, close }) {
  const [renaming, setRenaming] = React.useState(false);
  const current = page.view()?.scenario.model_text === model.text;
  function load() {
    if (!current) page.act({ do: "load", scenario: library.scenarioOf(model) });
    close();
  }
  const actions = {
    Rename: () => setRenaming(true),
    Duplicate: () => library.duplicate(model),
    Download: () => library.download(model.text, model.name),
    Delete: () => confirm(`Delete ${model.name}? This cannot be undone.`) && library.remove(model),
  };
  const button = (/** @type {[string, () => unknown]} */ [label, onClick]) =>
    h("button", { key: label, type: "button", "aria-label": `${label} ${model.name}`, onClick }, label);
  return h(
    "div",
    { className: "my-model" },
    h(
      "button",
      { type: "button", className: "model", "aria-current": current, onClick: load },
      h("span", { className: "model-diagram", "aria-hidden": true }, page.draw(model.thumbnail)),
      h("strong", null, model.name),
    ),
    renaming
      ? h(Renaming, { model, done: () => setRenaming(false) })
      : h("div", { className: "my-model-actions" }, Object.entries(actions).map(button)),
  );
}

/** @param {{close: () => void}} props */
widgets.MyModels = ({ close }) => {
  page.use((/** @type {any} */ state) => state.library);
  const models = library.all();
  if (!models.length) return null;
  const where = library.stored()
    ? "Kept in this browser only."
    : "This browser's storage is full or turned off, so these last only until you leave. Download them.";
  return h(
    "section",
    { "aria-label": "My models" },
    h("h3", null, "My models ", h("span", { className: "muted my-models-note" }, where)),
    h(
      "div",
      { className: "models" },
      models.map((model) => h(Card, { key: model.name, model, close })),
    ),
  );
};
