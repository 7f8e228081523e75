// Figures come in the light theme and at desk size. The page restyles them, so neither change needs a request.
import { page } from "./page.mjs";

/** A copy, for Plotly writes into what it is given, with the theme's colours and sizes.
 * @param {any} value @param {Record<string, string>} colours @param {boolean} large @returns {any} */
function restyled(value, colours, large, key = "", parent = "") {
  if (typeof value === "string")
    return value.length === 7 && value[0] === "#" ? (colours[value] ?? value) : value;
  if (typeof value === "number" && large) {
    if (key === "width" && parent === "line") return value * 1.8;
    if ((key === "size" && parent.endsWith("font")) || parent === "margin") return value * 1.4;
  }
  if (Array.isArray(value)) return value.map((item) => restyled(item, colours, large, key, parent));
  if (!value || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, restyled(item, colours, large, name, key)]),
  );
}

/** @param {Figure} figure @param {Ranges} zoom @param {boolean} dark @param {boolean} large @returns {Figure} */
export function themed(figure, zoom, dark, large) {
  const whole = { data: figure.data, layout: { template: page.theme.template, ...figure.layout } };
  const copy = restyled(whole, dark ? page.theme.dark : {}, large);
  for (const [axis, range] of Object.entries(zoom)) {
    copy.layout[axis] = { ...copy.layout[axis], range: [...range], autorange: false };
  }
  return copy;
}
page.themed = themed;

/** As the page looks now, for the canvas. @param {Figure} figure @returns {Figure} */
export function forCanvas({ data, layout: { shapes, annotations } }) {
  const dark = document.documentElement.dataset.mantineColorScheme === "dark";
  const whole = { data, layout: { shapes, annotations } };
  return restyled(whole, dark ? page.theme.dark : {}, Boolean(page.state.shown.present));
}
