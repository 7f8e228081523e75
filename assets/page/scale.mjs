// Numbers as the page writes them, and as a slider spreads them.

/** @param {unknown} value @returns {string} */
export function format(value) {
  if (typeof value !== "number") return String(value ?? "");
  if (Number.isInteger(value) && Math.abs(value) < 1e15) return String(value);
  const short = Number(value.toPrecision(6));
  return Math.abs(short) < 1e-3 || Math.abs(short) >= 1e15 ? short.toExponential() : String(short);
}

/**
 * Between values and about `count` whole positions, such that every position is a round number.
 * @param {SliderRange} range @param {number} count
 * @returns {{steps: number, position: (value: number) => number, value: (at: number) => number}}
 */
export function scaleOf({ low, high, log, zero, whole }, count) {
  /** @param {number} value */
  const inside = (value) => Math.min(high, Math.max(low, value));
  if (log) {
    const steps = whole ? 60 : 2 * count;
    const span = Math.log(high / low) || 1;
    /** @param {number} value */
    const round = (value) => (whole ? Math.round(value) : Number(value.toPrecision(3)));
    return {
      steps,
      position: (value) => (value > 0 ? (steps * Math.log(value / low)) / span : 0),
      value: (at) => (zero && at <= 0 ? 0 : inside(round(low * Math.exp((span * at) / steps)))),
    };
  }
  const rough = (high - low || 1) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const digit = [5, 2].find((each) => each * decade <= rough * 1.0001) ?? 1;
  const step = Math.max(whole ? 1 : 0, decade * digit);
  const first = Math.floor(low / step + 1e-9);
  return {
    steps: Math.max(1, Math.ceil(high / step - 1e-9) - first),
    position: (value) => value / step - first,
    value: (at) => inside(Number(((first + at) * step).toPrecision(12))),
  };
}
