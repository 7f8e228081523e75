// A number with its box and slider, for the rail and for panels' controls.
(() => {
  const page = window.epinoise;
  const h = React.createElement;
  const { Slider, TextInput } = MantineCore;

  function format(value) {
    if (typeof value !== "number") return value ?? "";
    if (Number.isInteger(value) && Math.abs(value) < 1e15) return String(value);
    const short = Number(value.toPrecision(6));
    return Math.abs(short) < 1e-3 ? short.toExponential() : String(short);
  }

  /** Between values and a slider's whole positions, such that every position is a round number. */
  function scaleOf({ low, high, log, zero, whole }) {
    if (log) {
      const steps = whole ? 60 : 200;
      const span = Math.log(high / low);
      const round = (value) => (whole ? Math.round(value) : Number(value.toPrecision(3)));
      return {
        steps,
        position: (value) => (value > 0 ? (steps * Math.log(value / low)) / span : 0),
        value: (at) => (zero && at === 0 ? 0 : Math.min(high, round(low * Math.exp((span * at) / steps)))),
      };
    }
    const rough = (high - low || 1) / 100;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max(
      whole ? 1 : 0,
      decade * [5, 2, 1].find((digit) => digit * decade <= rough * 1.0001),
    );
    const first = Math.floor(low / step + 1e-9);
    return {
      steps: Math.max(1, Math.ceil(high / step - 1e-9) - first),
      position: (value) => value / step - first,
      value: (at) => Math.min(high, Math.max(low, Number(((first + at) * step).toPrecision(12)))),
    };
  }

  /** Text is sent as typed, on Enter or on leaving: the server reads it, and a refusal leaves it in the box. */
  page.Box = ({ field, label, value, commit, className = "box", ...props }) => {
    const fault = page.use((state) => state.faults[field]);
    const [draft, setDraft] = React.useState(null);
    const finish = () => {
      if (draft !== null) commit(draft, { field, text: draft });
      setDraft(null);
    };
    const cancel = () => {
      const { [field]: _, ...faults } = page.state.faults;
      page.update({ faults });
      setDraft(null);
    };
    return h(TextInput, {
      size: "xs",
      className,
      autoComplete: "off",
      spellCheck: false,
      "aria-label": label,
      "aria-errormessage": fault && `fault-${field}`,
      error: Boolean(fault),
      value: draft ?? fault?.text ?? format(value),
      onChange: (event) => setDraft(event.target.value),
      onFocus: (event) => event.target.select(),
      onBlur: finish,
      onKeyDown: (event) => ({ Enter: finish, Escape: cancel })[event.key]?.(),
      ...props,
    });
  };

  page.Fault = ({ field }) => {
    const fault = page.use((state) => state.faults[field]);
    const reveal = React.useCallback((element) => void element?.scrollIntoView({ block: "nearest" }), []);
    return fault
      ? h("p", { ref: reveal, className: "fault", role: "alert", id: `fault-${field}` }, fault.message)
      : null;
  };

  /** A value typed beyond the range stretches it, and it stays stretched so that the thumb does not jump. */
  page.Track = ({ field, label, value, range, commit, marks = [] }) => {
    const reach = React.useRef({ low: Infinity, high: -Infinity }).current;
    if (!range.log || value > 0)
      [reach.low, reach.high] = [Math.min(reach.low, value), Math.max(reach.high, value)];
    const scale = scaleOf({
      ...range,
      low: Math.min(range.low, reach.low),
      high: Math.max(range.high, reach.high),
    });
    const slider = h(Slider, {
      size: 4,
      thumbSize: 16,
      min: 0,
      max: scale.steps,
      label: null,
      thumbLabel: label,
      thumbValueText: format(value),
      value: Math.round(scale.position(value)),
      onChange: (at) => scale.value(at) !== value && commit(scale.value(at), { field }),
    });
    const ticks = marks.map(({ value: at, sentence, colour }) => {
      const share = scale.position(at) / scale.steps;
      const style = { left: `${100 * share}%`, color: colour };
      const tick = {
        key: `${colour} ${at}`,
        className: "critical",
        style,
        role: "img",
        "aria-label": sentence,
      };
      return share >= 0 && share <= 1 ? h("span", { ...tick, "data-value": at }) : null;
    });
    const title =
      [...new Set(marks.map((mark) => `${mark.symbol}: ${mark.sentence}`))].join("\n") || undefined;
    return h("div", { className: "track", title }, slider, h("div", { className: "ticks" }, ticks));
  };

  page.format = format;
})();
