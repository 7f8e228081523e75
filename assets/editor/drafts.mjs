// A draft and the server's review of it. Drafts outlive a reload: one for each model that was edited.
import { page, React } from "../page/page.mjs";
import { list, write } from "./storage.mjs";

const KEY = "epinoise-drafts";
const KEPT = 40;
const PAUSE_MS = 250;
const RETRY_MS = 1500;

/**
 * `answers` and `infections` are the form of a pasted text. A `fresh` draft has replaced the model whole.
 * @typedef {{text: string, answers?: Record<string, string>, infections?: string, fresh?: boolean}} Draft
 */

/** @param {any} before the scenario whose model is edited, or null for a new model */
const originOf = (before) => before?.model ?? before?.model_text ?? "";

/**
 * @param {any} before
 * @param {Draft | null} draft
 */
export function keepDraft(before, draft) {
  const others = list(KEY).filter(({ origin }) => origin !== originOf(before));
  const mine = draft ? [{ ...draft, origin: originOf(before) }] : [];
  write("localStorage", KEY, [...mine, ...others].slice(0, KEPT));
}

/**
 * @param {any} before
 * @returns {Draft | undefined}
 */
function keptDraft(before) {
  const { origin: _, ...draft } = list(KEY).find(({ origin }) => origin === originOf(before)) ?? {};
  return "text" in draft ? draft : undefined;
}

/**
 * The draft, its latest review, and the ways to change them.
 * @param {any} before
 */
export function useDraft(before) {
  const [draft, setDraft] = React.useState(() => keptDraft(before));
  const [review, setReview] = React.useState({});
  const [current, setCurrent] = React.useState(false);
  const [problem, setProblem] = React.useState(null);
  const work = React.useRef({}).current;

  function stop() {
    clearTimeout(work.timer);
    work.controller?.abort();
    work.controller = null;
  }

  /**
   * With neither `text` nor `upload`, this asks for the original.
   * @param {any} request
   */
  async function ask(request) {
    stop();
    const controller = new AbortController();
    work.controller = controller;
    const original = !("text" in request || "upload" in request);
    const fresh = !original && Boolean(request.fresh ?? ("upload" in request || draft?.fresh));
    const body = { ...request, before: fresh ? null : before };
    const { reply, error, trouble, wait } = await page.exchange("editor", body, controller);
    if (work.controller !== controller) return;
    setProblem(error ?? (trouble && `The server is ${trouble}. Your text is kept; trying again.`));
    if (trouble) work.timer = setTimeout(() => ask(request), wait || RETRY_MS);
    if (!reply) return;
    const next = { text: reply.text, answers: request.answers, infections: request.infections, fresh };
    keepDraft(before, original ? null : next);
    setDraft(next);
    setCurrent(true);
    // The last good preview stays while there is a fault, unless it is of a model that has been replaced.
    setReview((/** @type {any} */ last) => ({
      preview:
        "upload" in request || Boolean(last.imported) !== Boolean(reply.imported) ? null : last.preview,
      ...reply,
      original,
    }));
  }

  /** @param {Partial<Draft>} changes */
  function change(changes) {
    const next = { ...draft, ...changes };
    stop();
    setDraft(next);
    setCurrent(false);
    keepDraft(before, next);
    work.timer = setTimeout(() => ask(next), PAUSE_MS);
  }

  React.useEffect(() => {
    ask(draft ?? {});
    return stop;
  }, []);
  return { ...draft, text: draft?.text ?? null, review, current, problem, setProblem, ask, change };
}
