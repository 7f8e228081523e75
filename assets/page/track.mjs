// A slider. While it is held it moves its own thumb and number box, so that nothing is rendered.
import { move, release } from "./drag.mjs";
import { h, page, React } from "./page.mjs";
import { format, scaleOf } from "./scale.mjs";

const [KEY_STEPS, POINTER_STEPS] = [100, 300];
// A finger has a slider only once it has gone this many pixels sideways; until then it may be scrolling.
const SIDEWAYS = 8;
/** @type {Record<string, number>} */
const KEYS = {
  ArrowRight: 1,
  ArrowUp: 1,
  ArrowLeft: -1,
  ArrowDown: -1,
  PageUp: 10,
  PageDown: -10,
  End: 1e6,
  Home: -1e6,
};

/** A value typed beyond the range stretches it, and it stays stretched so that the thumb does not jump.
 * @param {SliderRange} range @param {number} value @returns {SliderRange} */
function useStretched(range, value) {
  const reach = React.useRef({ low: Number.POSITIVE_INFINITY, high: Number.NEGATIVE_INFINITY }).current;
  if (Number.isFinite(value) && (!range.log || value > 0))
    [reach.low, reach.high] = [Math.min(reach.low, value), Math.max(reach.high, value)];
  return { ...range, low: Math.min(range.low, reach.low), high: Math.max(range.high, reach.high) };
}

/** @param {Mark[]} marks @param {(value: number) => number} shareOf */
const ticks = (marks, shareOf) =>
  marks
    .filter(({ value }) => shareOf(value) >= 0 && shareOf(value) <= 1)
    .map(({ value, sentence, colour }) =>
      h("span", {
        key: `${colour} ${value}`,
        className: "critical",
        style: { left: `${100 * shareOf(value)}%`, color: colour },
        role: "img",
        "aria-label": sentence,
        "data-value": value,
      }),
    );

/**
 * With `action`, which makes the action for a value, a drag can go to the canvas. Otherwise it is committed.
 * @param {{field: string, label: string, value: number, range: SliderRange, marks?: Mark[], oldMarks?: boolean,
 *   commit: (value: number, source: Props) => void, action?: (value: number) => Action}} props
 */
export function Track({ field, label, value, range, commit, action, marks = [], oldMarks }) {
  const whole = useStretched(range, value);
  const [coarse, fine] = [scaleOf(whole, KEY_STEPS), scaleOf(whole, POINTER_STEPS)];
  /** @param {number} at */
  const shareOf = (at) => fine.position(at) / fine.steps;
  const groove = React.useRef();
  // `finger` is where a touch began that is not yet a drag, and `value` is the dragged value.
  const gesture = React.useRef({ pointer: null, finger: null, grip: 0, value: null }).current;

  /** @param {number} to */
  function slide(to) {
    if (to === (gesture.value ?? value)) return;
    gesture.value = to;
    const track = groove.current.parentNode;
    track.toggleAttribute("data-held", true);
    track.style.setProperty("--held", shareOf(to));
    const box = track.parentNode.querySelector(".box input");
    if (box) {
      box.value = format(to);
      const { style } = box.closest(".box");
      style.setProperty("--characters", Math.max(box.value.length, style.getPropertyValue("--characters")));
    }
    if (action) move({ ...action(to), field });
    else commit(to, { field });
  }

  function letGo() {
    if (gesture.value !== null) release();
    Object.assign(gesture, { pointer: null, finger: null, value: null });
    groove.current?.parentNode.removeAttribute("data-held");
  }
  React.useEffect(() => letGo, []);

  /** @param {PointerEvent} event */
  function follow({ clientX }) {
    const { left, width } = groove.current.getBoundingClientRect();
    const share = Math.min(1, Math.max(0, (clientX - gesture.grip - left) / width));
    slide(fine.value(Math.round(share * fine.steps)));
  }

  /** @type {Record<string, (event: PointerEvent & {currentTarget: Element}) => void>} */
  const pointer = {
    onPointerDown(event) {
      if (event.button !== 0 || gesture.pointer !== null) return;
      const thumb = groove.current.lastChild;
      const { left, width } = thumb.getBoundingClientRect();
      const onThumb = event.target === thumb;
      Object.assign(gesture, {
        pointer: event.pointerId,
        grip: onThumb ? event.clientX - left - width / 2 : 0,
      });
      event.currentTarget.setPointerCapture(event.pointerId);
      if (event.pointerType !== "mouse") gesture.finger = [event.clientX, event.clientY];
      else {
        event.preventDefault();
        thumb.focus({ preventScroll: true, focusVisible: false });
        if (!onThumb) follow(event);
      }
    },
    onPointerMove(event) {
      if (event.pointerId !== gesture.pointer) return;
      if (gesture.finger) {
        const [across, down] = [event.clientX - gesture.finger[0], event.clientY - gesture.finger[1]].map(
          Math.abs,
        );
        if (down > SIDEWAYS && down >= across) return letGo();
        if (across < SIDEWAYS) return;
        gesture.finger = null;
      }
      follow(event);
    },
    onPointerUp(event) {
      if (event.pointerId !== gesture.pointer) return;
      if (gesture.finger && !gesture.grip) follow(event); // a tap on the groove
      letGo();
    },
    onLostPointerCapture: (event) => event.pointerId === gesture.pointer && letGo(),
  };

  /** A key that is held down is a drag. @param {KeyboardEvent} event */
  function onKeyDown(event) {
    if (!Object.hasOwn(KEYS, event.key)) return;
    event.preventDefault();
    const from = gesture.value ?? value;
    /** @param {number} steps */
    const after = (steps) =>
      coarse.value(Math.max(0, Math.min(coarse.steps, Math.round(coarse.position(from)) + steps)));
    // Among small whole numbers, several positions have the same value.
    const to = [1, 2, 3, 5, 8].map((times) => after(times * KEYS[event.key])).find((at) => at !== from);
    if (to === undefined) return;
    if (event.repeat) slide(to);
    else commit(to, { field });
  }

  const thumb = h("div", {
    className: "thumb",
    role: "slider",
    tabIndex: 0,
    "aria-label": label,
    "aria-valuemin": whole.zero ? 0 : whole.low,
    "aria-valuemax": whole.high,
    "aria-valuenow": value,
    "aria-valuetext": format(value),
    onKeyDown,
    onKeyUp: () => gesture.pointer === null && letGo(),
    onBlur: () => gesture.pointer === null && letGo(),
  });
  const title = [...new Set(marks.map((mark) => `${mark.symbol}: ${mark.sentence}`))].join("\n") || undefined;
  const style = { "--at": Math.min(1, Math.max(0, shareOf(value))) };
  return h(
    "div",
    { className: "track", title, style, "data-old-marks": oldMarks || undefined, ...pointer },
    h("div", { className: "groove", ref: groove }, ticks(marks, shareOf), thumb),
  );
}
page.Track = Track;
