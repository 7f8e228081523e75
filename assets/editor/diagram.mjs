// Draws the compartment diagram that components/diagram/ lays out. It arrives as a tree, never as markup.
import { h, widgets } from "../page/page.mjs";

/** @typedef {[string, Record<string, string | number>, ...any[]]} Tree */

/**
 * React's spelling of an attribute.
 * @param {string} name
 */
const spelled = (name) =>
  name === "class" ? "className" : name.replace(/(?<!^aria)-(\w)/g, (_, letter) => letter.toUpperCase());

/**
 * @param {Tree | string} tree
 * @returns {any}
 */
function element(tree) {
  if (typeof tree === "string") return tree;
  const [tag, attributes, ...children] = tree;
  const props = Object.fromEntries(Object.entries(attributes).map(([name, value]) => [spelled(name), value]));
  return h(tag, props, ...children.map(element));
}

/** @param {{tree: Tree, small: boolean, legend: string | null}} props */
widgets.Diagram = ({ tree, small, legend }) => {
  const style = { "--width": `${tree[1].width}px` };
  if (small) return h("div", { className: "diagram small", style }, element(tree));
  return h(
    "figure",
    { className: "diagram", style },
    h("div", { tabIndex: 0, role: "group", "aria-label": "Compartment diagram" }, element(tree)),
    legend && h("figcaption", { className: "muted" }, legend),
  );
};
