// The editor's text box, with its line numbers and the line at fault.
import { h, React } from "../page/page.mjs";

const LINES_DRAWN = 120;

/**
 * Put the caret at a place, with the word there selected. With no column, select the line.
 * @param {HTMLTextAreaElement} area
 * @param {number} line
 * @param {number | null} column
 */
export function select(area, line, column) {
  const before = area.value.split("\n", line - 1).reduce((sum, each) => sum + each.length + 1, 0);
  const start = before + (column ?? 1) - 1;
  const word = area.value.slice(start).match(column ? /^[\p{L}\p{N}_]+/u : /^.+/);
  area.focus();
  area.setSelectionRange(start, start + (word?.[0].length ?? 1));
  const { lineHeight, fontSize } = getComputedStyle(area);
  const left = ((column ?? 1) - 30) * 0.6 * Number.parseFloat(fontSize);
  area.scrollTo(Math.max(0, left), (line - 4) * Number.parseFloat(lineHeight));
}

/** @param {{area: any, text: string | null, faultLine?: number, onType: (text: string) => void, onPaste: (event: any) => void}} props */
export function TextArea({ area, text, faultLine, onType, onPaste }) {
  const [{ first, top }, setWindow] = React.useState({ first: 0, top: 0 });
  const count = React.useMemo(() => (text ?? "").split("\n").length, [text]);
  // An SBML file has thousands of lines, so only those in view are numbered.
  const numbers = Array.from({ length: Math.max(0, Math.min(count - first, LINES_DRAWN)) }, (_, index) => {
    const line = first + index + 1;
    return h("div", { key: line, "data-fault": line === faultLine || undefined }, line);
  });
  /** @param {{target: HTMLTextAreaElement}} event */
  function onScroll({ target }) {
    const height = Number.parseFloat(getComputedStyle(target).lineHeight);
    const hidden = Math.max(0, Math.floor(target.scrollTop / height) - 1);
    setWindow({ first: hidden, top: hidden * height - target.scrollTop });
  }
  return h(
    "div",
    { className: "editor-text" },
    h("div", { className: "editor-lines", "aria-hidden": true, style: { top } }, numbers),
    h("textarea", {
      ref: area,
      value: text ?? "",
      readOnly: text === null,
      "aria-label": "Model file",
      "aria-invalid": Boolean(faultLine),
      "data-autofocus": true,
      wrap: "off",
      spellCheck: false,
      autoCapitalize: "off",
      autoCorrect: "off",
      onChange: (/** @type {any} */ event) => onType(event.target.value),
      onPaste,
      onScroll,
    }),
  );
}
