// The critical values on the sliders. Those along one slider hold until another value changes,
// so the dragged slider's are found once, and a folded slider's not before it is unfolded.
import { h, page, use, widgets } from "./page.mjs";

/** @param {PageState} state */
const equations = (state) => state.regions.pickers?.content.props.identity;

/** The last marks found along a slider of these equations. @param {PageState} state @param {string} name
 * @returns {{marks: Mark[], values: Record<string, number>} | undefined} */
export function lastMarks(state, name) {
  const known = state.marks?.get(name);
  return known?.model === equations(state) ? known : undefined;
}

/** @param {PageState} state @param {string} name */
export function marksHold(state, name) {
  const known = lastMarks(state, name);
  const now = state.shown.scenario;
  /** @param {string} other */
  const follows = (other) => Object.hasOwn(now.following ?? {}, other);
  return (
    known !== undefined &&
    state.marks.get(name).following === Object.keys(now.following ?? {}).join() &&
    Object.entries(known.values).every(
      ([other, value]) => other === name || follows(other) || page.valueIn(now, other) === value,
    )
  );
}

/** A sentence tells which way to move the slider, so it holds only until a mark is passed.
 * @param {PageState} state @param {string} name */
function sentencesHold(state, name) {
  const known = lastMarks(state, name);
  if (!known || !marksHold(state, name)) return false;
  const [then, now] = [known.values[name], page.valueIn(state.shown.scenario, name)];
  return known.marks.every(({ value }) => value < then === value < now);
}

/** @param {Element} field */
function onScreen(field) {
  const [own, rail] = [field, field.closest(".rail") ?? field].map((each) => each.getBoundingClientRect());
  return own.bottom > rail.top && own.top < rail.bottom;
}

/** The unfolded sliders to search along. A crowded server is asked only for those on the screen.
 * @param {boolean} crowded */
page.marksWanted = (crowded) =>
  [...document.querySelectorAll(".rail .group[open] [data-marked]")]
    .filter((field) => !crowded || onScreen(field))
    .map((field) => field.getAttribute("data-field") ?? "")
    .filter((name) => !sentencesHold(page.state, name));

/** The state's `marks`, with what a search along `names` found. An `unfinished` slider is still wanted.
 * @param {Props} found @param {string[]} names */
page.withMarks = ({ model, values, marks, unfinished }, names) => {
  const following = Object.keys(page.state.shown.scenario.following ?? {}).join();
  const all = new Map(page.state.marks);
  for (const name of names.filter((each) => !unfinished.includes(each)))
    all.set(name, { model, values, following, marks: Object.hasOwn(marks, name) ? marks[name] : [] });
  return all;
};

/** The sentence of the slider that was moved last, or else of the most telling one. @param {Props} props */
widgets.Critical = ({ infection, style }) => {
  const sentence = use((state) => {
    const order = state.regions.critical?.content?.order[infection] ?? [];
    return [state.touched, ...order, ...(state.marks?.keys() ?? [])]
      .filter((name) => sentencesHold(state, name))
      .flatMap((name) => lastMarks(state, name)?.marks ?? [])
      .find((mark) => mark.infection === infection)?.sentence;
  });
  return h("p", { className: "turning", style, title: sentence }, sentence);
};
