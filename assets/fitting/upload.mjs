// The file that is being read. It stays in the browser, and is sent again with each changed choice.
const page = window.epinoise;
const TRIES = 4;

/** @typedef {Record<string, any>} Props */
/** @typedef {{file: Blob, name: string, options: Props, preview?: Props, error?: string, busy?: boolean}} Draft */

/** @type {AbortController | null} */
let flight = null;

/** @param {Draft | null} draft */
const show = (draft) => page.update({ dataDraft: draft });

/** @param {Draft} draft @param {AbortSignal} signal @returns {Promise<Partial<Draft>>} */
async function ask({ file, options }, signal) {
  const body = new Blob([JSON.stringify(options), "\n", file]);
  const request = { method: "POST", headers: { "Content-Type": "application/octet-stream" }, body, signal };
  for (let tried = 1; ; tried++) {
    const response = await fetch(`${page.prefix}_page/data`, request);
    if (response.ok) return { preview: await response.json() };
    if (![429, 503].includes(response.status) || tried === TRIES) {
      const refusal = await response.json().catch(() => ({}));
      const cause = response.status === 413 ? "The file is too large for this server." : null;
      return { error: refusal.error ?? cause ?? `The server refused the file (${response.status}).` };
    }
    const seconds = Number(response.headers.get("Retry-After")) || tried;
    await new Promise((resume) => setTimeout(resume, 1000 * seconds));
  }
}

/** @param {Draft} draft */
export async function read(draft) {
  flight?.abort();
  const mine = new AbortController();
  flight = mine;
  show({ ...draft, error: undefined, busy: true });
  const failure = { error: "The file cannot be read, or the server cannot be reached. Try again." };
  const answer = await ask(draft, mine.signal).catch(() => failure);
  if (flight === mine) show({ ...draft, error: undefined, busy: false, ...answer });
}

export function forget() {
  flight?.abort();
  flight = null;
  page.update({ dataDraft: null, choosingData: false });
}
