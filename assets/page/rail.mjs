// The side rail, from the description in components/regions/rail.py.
import { Box, Fault, reveal } from "./box.mjs";
import { Changes, NoiseMenu, NoiseRefusal, RemoveIntervention } from "./changes.mjs";
import { lastMarks, marksHold } from "./marks.mjs";
import { h, mantine, page, React, use, widgets } from "./page.mjs";
import { format } from "./scale.mjs";
import { Track } from "./track.mjs";

const { Button, SegmentedControl } = mantine;

/** @param {View} view @param {FieldSpec} spec */
const read = (view, { name, setting }) => (setting ? view.scenario[name] : page.valueIn(view.scenario, name));
/** @param {FieldSpec} spec */
const keyOf = ({ name, setting }) => (setting ? `run:${name}` : name);
/** @param {FieldSpec} spec @param {unknown} value @returns {Action} */
const set = ({ name, setting }, value) => ({
  do: "set",
  [setting ? "settings" : "values"]: { [name]: value },
});
/** @param {FieldSpec} spec @returns {Action} */
const reset = (spec) => ({
  ...(spec.formula ? { do: "follow", name: spec.name } : set(spec, spec.base)),
  field: keyOf(spec),
});

/** A start with a formula is changed once it has been set. @param {View} view @param {FieldSpec} spec */
function isChanged(view, spec) {
  const value = read(view, spec);
  return value !== undefined && value !== (spec.formula ? view.scenario.following?.[spec.name] : spec.base);
}

/** @param {{spec: FieldSpec}} props */
function Head({ spec }) {
  return h(
    "div",
    { className: "field-head", title: spec.hint },
    spec.symbol &&
      h("span", { className: "symbol", style: { "--dot": spec.colour } }, page.draw(spec.symbol)),
    h("span", { className: "about" }, page.draw(spec.about), " ", spec.unit && h("small", null, spec.unit)),
    spec.noise && h(NoiseMenu, { spec }),
  );
}

/** @param {FieldSpec} spec */
function useSpotlight(spec) {
  const lit = use((state) => state.spotlight.slider === spec.name);
  const element = React.useRef();
  React.useEffect(() => {
    if (!lit) return;
    element.current.closest("details").open = true;
    reveal(element.current);
  }, [lit]);
  return { ref: element, "data-lit": lit || undefined };
}

const Field = React.memo((/** @type {{spec: FieldSpec}} */ { spec }) => {
  const field = keyOf(spec);
  const asked = use((state) => read(state.view, spec));
  const shown = use((state) => read(state.shown, spec));
  const changed = use((state) => isChanged(state.view, spec));
  const marks = use((state) => lastMarks(state, field)?.marks);
  const oldMarks = use((state) => !marksHold(state, field));
  const value = spec.choices || typeof asked === "number" ? (asked ?? shown) : shown;
  /** @param {unknown} to @param {Props} source */
  const commit = (to, source = { field }) => page.act({ ...set(spec, to), ...source });
  // A run setting changes the axes or the number of paths, which a frame holds still.
  const action = spec.setting ? undefined : (/** @type {number} */ to) => set(spec, to);
  const shared = { field, label: spec.label, commit };
  const draw = () => commit(1 + Math.floor(Math.random() * 999999));
  const choose = { size: "xs", data: spec.choices, "aria-label": spec.label };
  const chosen = spec.choices?.some((choice) => choice.value === value) ? value : spec.choices?.[0].value;
  const marked = {
    "data-field": field,
    "data-changed": changed || undefined,
    "data-marked": !spec.setting || undefined,
  };
  return h(
    "div",
    { className: "field", ...useSpotlight(spec), ...marked },
    h(Head, { spec }),
    h(
      "div",
      { className: "field-body" },
      spec.range && h(Track, { ...shared, value, range: spec.range, action, marks, oldMarks }),
      spec.redraw && h(Button, { size: "compact-xs", variant: "default", onClick: draw }, "New draw"),
      spec.choices
        ? h(SegmentedControl, {
            ...choose,
            value: chosen,
            onChange: (/** @type {string} */ to) => commit(to),
          })
        : h(Box, { ...shared, value: asked ?? shown }),
      changed &&
        page.iconButton("reset", `Reset ${spec.label} to ${spec.formula ?? format(spec.base)}`, {
          onClick: () => page.act(reset(spec)),
        }),
    ),
    spec.formula && !changed && h("p", { className: "formula" }, `Follows ${spec.formula} until you set it.`),
    h(Fault, { field }),
    spec.noise && h(NoiseRefusal, { spec }),
  );
});

/** @param {FieldSpec} spec @returns {Content} */
const withBeneath = (spec) => [
  h(Field, { key: keyOf(spec), spec }),
  spec.beneath &&
    h("div", { key: `${spec.name} noise`, className: "beneath" }, spec.beneath.flatMap(withBeneath)),
];

/** @param {FieldGroup[]} groups */
const fieldsOf = (groups) =>
  groups.flatMap(({ fields }) => fields.flatMap((spec) => [spec, ...(spec.beneath ?? [])]));

/** @param {FieldSpec[]} fields */
const useChanged = (fields) => use((state) => fields.filter((spec) => isChanged(state.view, spec)).length);

/** @param {{fields: FieldSpec[]}} props */
function ResetAll({ fields }) {
  const count = useChanged(fields);
  const onClick = () => page.act(...fields.map(reset));
  return count ? h("button", { type: "button", className: "link", onClick }, `Reset ${count} changed`) : null;
}

/** @param {{group: FieldGroup, interventions: string[]}} props */
function Group({ group, interventions }) {
  const { title, fields, folded, intervention } = group;
  const changed = useChanged(fields);
  const element = React.useRef();
  React.useEffect(() => {
    if (intervention && page.state.touched === "interventions") reveal(element.current);
  }, []);
  return h(
    "details",
    { open: !folded, className: "group", ref: element, onToggle: () => page.findMarks() },
    h("summary", null, title, changed > 0 && h("span", { className: "count" }, `${changed} changed`)),
    fields.flatMap(withBeneath),
    intervention && h(RemoveIntervention, { name: intervention, title, interventions }),
  );
}

/** @param {{groups: FieldGroup[], changes?: Props, identity: string}} props */
widgets.Rail = ({ groups, changes, identity }) => {
  const [tall, setTall] = React.useState(false);
  /** @param {boolean} folded */
  const drawn = (folded) =>
    groups
      .filter((group) => Boolean(group.folded) === folded)
      .map((group) => h(Group, { key: group.title, group, interventions: changes?.interventions }));
  const grow = { className: "icon-button grow", "aria-expanded": tall, onClick: () => setTall(!tall) };
  return h(
    "div",
    { className: "rail-body", "data-tall": tall || undefined },
    h(
      "div",
      { className: "rail-tools" },
      h(ResetAll, { fields: fieldsOf(groups) }),
      page.iconButton("up", "Show more sliders", grow),
    ),
    h(
      "div",
      { className: "rail-scroll", key: identity, onScroll: () => page.findMarks() },
      drawn(false),
      changes && h(Changes, changes),
      drawn(true),
    ),
    h("p", { className: "mark-key" }, "Past a mark on a slider, the verdict turns."),
  );
};
