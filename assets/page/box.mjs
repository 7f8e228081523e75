// A number box, and the refusal that stays beside it.
import { h, mantine, page, React, use } from "./page.mjs";
import { format } from "./scale.mjs";

/** Text is sent as typed, on Enter or on leaving: the server reads it, and a refusal leaves it in the box.
 * @param {Props} props */
export function Box({ field, label, value, commit, className = "box" }) {
  const fault = use((state) => state.faults[field]);
  const [draft, setDraft] = React.useState(null);
  const finish = () => {
    if (draft !== null) commit(draft, { field, text: draft });
    setDraft(null);
  };
  const cancel = () => {
    dismiss(field);
    setDraft(null);
  };
  const text = draft ?? fault?.text ?? format(value);
  return h(mantine.TextInput, {
    size: "xs",
    className,
    // The box grows with its text: with its exponent cut off, a tiny value would read as a large one.
    style: { "--characters": Math.min(text.length, 16) },
    autoComplete: "off",
    spellCheck: false,
    "aria-label": label,
    "aria-errormessage": fault && `fault-${field}`,
    error: Boolean(fault),
    value: text,
    onChange: (/** @type {Props} */ event) => setDraft(event.target.value),
    onFocus: (/** @type {Props} */ event) => event.target.select(),
    onBlur: finish,
    onKeyDown: (/** @type {KeyboardEvent} */ { key }) =>
      key === "Enter" ? finish() : key === "Escape" && cancel(),
  });
}

/** Forget a field's refusal. @param {string} field */
export function dismiss(field) {
  const { [field]: _, ...faults } = page.state.faults;
  page.update({ faults });
}

/** @param {Element | null} element */
export const reveal = (element) => void element?.scrollIntoView({ block: "nearest" });

/** @param {{field: string}} props */
export function Fault({ field }) {
  const fault = use((state) => state.faults[field]);
  const props = { ref: reveal, className: "fault", role: "alert", id: `fault-${field}` };
  return fault ? h("p", props, fault.message) : null;
}

Object.assign(page, { Box, Fault, format });
