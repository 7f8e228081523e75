// My models: every model that was run from the editor, or came by a link, kept in this browser by name.
import { page } from "../page/page.mjs";
import { lasts, list, write } from "./storage.mjs";

const KEY = "epinoise-models";

/**
 * `scenario` is where its sliders were left, without the text.
 * @typedef {{name: string, text: string, scenario?: any, thumbnail?: any}} Saved
 */

/** @returns {Saved[]} */
export const all = () => list(KEY);
export const stored = () => lasts(KEY);

/** The texts that were deleted in this visit, which leaving them must not bring back. */
const deleted = new Set();

/** @param {Saved[]} models */
function store(models) {
  write("localStorage", KEY, models);
  page.update({ library: Date.now() });
}

/** @param {string} wanted */
function freeName(wanted) {
  const taken = new Set(all().map(({ name }) => name));
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = `${wanted} ${count}`;
  return name;
}

const TITLE = /^title\s*=\s*"(?!"")((?:[^"\\\n]|\\.)*)"/m;

/**
 * The file's head, which is all that stands before its first table.
 * @param {string} text
 */
const headOf = (text) => text.split(/^\s*\[[^\n"]*\]\s*(?:#.*)?$/m, 1)[0];

/**
 * The file with its title changed, so that the page calls it by its name too.
 * @param {string} text
 * @param {string} name
 */
function titled(text, name) {
  const [head, line] = [headOf(text), `title = ${JSON.stringify(name)}`];
  const rest = text.slice(head.length);
  if (/^\s*title\b/m.test(head)) return head.replace(TITLE, () => line) + rest;
  return head.replace(/^format\s*=.*$/m, (format) => `${format}\n${line}`) + rest;
}

/** @param {any} scenario */
function withoutText({ model_text: _, ...rest }) {
  return rest;
}

/** @param {Saved} model */
export const scenarioOf = ({ scenario, text }) => ({ ...scenario, model_text: text });

/**
 * Keep a model, in place of the one that it was edited from.
 * @param {any} scenario
 * @param {{title: string, thumbnail?: any}} review
 * @param {any} before
 */
export function keep(scenario, { title, thumbnail }, before) {
  const text = scenario.model_text;
  if (!text) return;
  const models = all();
  const old = models.find((each) => each.text === before?.model_text) ?? models.find((x) => x.text === text);
  const retitled = old && headOf(old.text).match(TITLE)?.[1] !== headOf(text).match(TITLE)?.[1];
  const name =
    old && (!retitled || old.name === title)
      ? old.name
      : freeName(before?.model ? `${title} (edited)` : title);
  deleted.delete(text);
  store([{ name, text, scenario: withoutText(scenario), thumbnail }, ...models.filter((x) => x !== old)]);
}

/**
 * @param {Saved} model
 * @param {string} wanted
 */
export function rename(model, wanted) {
  if (!wanted.trim() || wanted.trim() === model.name) return;
  const name = freeName(wanted.trim());
  const text = titled(model.text, name);
  deleted.add(model.text);
  store(all().map((each) => (each.name === model.name ? { ...each, name, text } : each)));
  const { scenario } = page.view();
  if (scenario.model_text === model.text)
    page.act({ do: "load", scenario: { ...scenario, model_text: text } });
}

/** @param {Saved} model */
export function duplicate(model) {
  const name = freeName(`${model.name} (copy)`);
  const copy = { ...model, name, text: titled(model.text, name) };
  store(all().flatMap((each) => (each.name === model.name ? [each, copy] : [each])));
}

/** @param {Saved} model */
export function remove(model) {
  deleted.add(model.text);
  store(all().filter(({ name }) => name !== model.name));
}

/**
 * @param {string} text
 * @param {string} name
 */
export function download(text, name) {
  const file = name.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "") || "model";
  page.save(`data:application/toml;charset=utf-8,${encodeURIComponent(text)}`, `${file.slice(0, 60)}.toml`);
}

/**
 * On leaving a typed model, note where its sliders were, and keep it if it is not kept yet.
 * @param {any} scenario
 */
function left(scenario) {
  const text = scenario.model_text;
  if (all().some((each) => each.text === text)) {
    store(all().map((each) => (each.text === text ? { ...each, scenario: withoutText(scenario) } : each)));
  } else if (!deleted.has(text)) {
    keep(scenario, { title: headOf(text).match(TITLE)?.[1] || "Untitled model" }, null);
  }
}

/**
 * An edit replaces the model that it began from.
 * @param {any} before
 */
export const replaced = (before) => deleted.add(before?.model_text);

/** @type {any} */
let last = null;
page.subscribe((/** @type {any} */ { shown }) => {
  const was = last;
  last = shown ?? last;
  const text = was?.scenario?.model_text;
  if (text && !was.lesson && last.scenario?.model_text !== text) left(was.scenario);
});
