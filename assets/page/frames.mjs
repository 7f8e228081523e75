// The stream of frames that a drag asks for; components/page/drag_frames.py makes them.
// Several are in flight on a slow link, and a busy server is asked less often. The newest value is never dropped.
import { page } from "./page.mjs";

const SHORTEST_MS = 17;
const BUSY_MS = 150; // at a slower pace than this, a second frame would only queue
const LONGEST_MS = 350;
// A server that cannot keep up gives each drag its first picture, and then one a second.
const OVERLOADED = { load: 16, ms: 1000 };
const MAX_IN_FLIGHT = 5; // a browser opens six connections to a host

/** @typedef {{parameters: Props, start: Props, exponents: Record<string, string[]>, plots: Record<string, Figure>}} Frame */

/** The frame with its arrays in place, and all the arrays that it used.
 * @param {ArrayBuffer} buffer @param {Map<string, Float32Array>} kept
 * @returns {[Frame, Map<string, Float32Array>]} */
function unpacked(buffer, kept) {
  const size = new DataView(buffer).getUint32(0, true);
  const frame = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, size)));
  const known = new Map(kept);
  let offset = 4 + size;
  for (const [key, length] of frame.arrays) {
    known.set(key, new Float32Array(buffer, offset, length));
    offset += 4 * length;
  }
  const used = new Map();
  for (const trace of Object.values(frame.plots).flatMap((figure) => figure.data))
    for (const axis of ["x", "y"]) {
      const key = trace[axis]?.array;
      if (key === undefined) continue;
      trace[axis] = known.get(key);
      used.set(key, trace[axis]);
    }
  return [frame, used];
}

export class FrameStream {
  /** The request that is still to be sent. @type {Props | null} */
  #wanted = null;
  /** @type {Map<string, Float32Array>} */
  #kept = new Map();
  #closing = new AbortController();
  #timer = 0;
  #sent = 0;
  #received = 0;
  #inFlight = 0;
  #lastSent = Number.NEGATIVE_INFINITY;
  #pause = SHORTEST_MS;
  // The least time that a round trip has spent outside the server's own work.
  #network = Number.POSITIVE_INFINITY;
  #work = 0;
  #show;

  /** @param {(frame: Frame) => void} show is given frames in order; one that is overtaken is skipped */
  constructor(show) {
    this.#show = show;
  }

  /** @param {Props} request replaces any that is not yet sent */
  want(request) {
    this.#wanted = request;
    this.#pump();
  }

  close() {
    this.#wanted = null;
    clearTimeout(this.#timer);
    this.#closing.abort();
  }

  #pump() {
    clearTimeout(this.#timer);
    const period = Math.max(this.#pause, this.#work);
    const room = Number.isFinite(this.#network) ? 1 + Math.ceil(this.#network / period) : 1;
    const most = this.#pause > BUSY_MS ? 1 : Math.min(room, MAX_IN_FLIGHT);
    if (!this.#wanted || this.#inFlight >= most || this.#closing.signal.aborted) return;
    const early = this.#lastSent + this.#pause - performance.now();
    if (early > 1) this.#timer = setTimeout(() => this.#pump(), early);
    else this.#send(this.#wanted);
  }

  /** @param {Props} request */
  async #send(request) {
    const [number, began, kept] = [++this.#sent, performance.now(), this.#kept];
    [this.#wanted, this.#lastSent] = [null, began];
    const ahead = this.#inFlight++;
    const answer = await this.#exchange({ ...request, kept: [...kept.keys()] });
    this.#inFlight--;
    if (answer.buffer) {
      this.#network = Math.min(this.#network, Math.max(1, performance.now() - began - answer.work));
      this.#work = answer.work;
      // The load counts this drag's other frames too. The page takes the server to have two cores.
      this.#pace(answer.load - Math.max(ahead, this.#inFlight) / 2);
    } else if (answer.again) {
      this.#pause = LONGEST_MS;
      this.#lastSent = performance.now();
      if (number === this.#sent) this.#wanted ??= request;
    }
    this.#pump();
    if (!answer.buffer || number < this.#received || this.#closing.signal.aborted) return;
    const [frame, used] = unpacked(answer.buffer, kept);
    [this.#received, this.#kept] = [number, used];
    this.#show(frame);
  }

  /** A refused value is not asked for again: the request that ends the drag will say why. @param {Props} body */
  async #exchange(body) {
    try {
      const response = await page.post("frame", body, this.#closing.signal);
      if (response.ok) return { buffer: await response.arrayBuffer(), ...page.effortOf(response) };
      return { again: response.status === 429 || response.status > 500 };
    } catch {
      return { again: true };
    }
  }

  /** Slow down at once, and speed up gently. @param {number} load others' jobs for each core */
  #pace(load) {
    const busy = Math.min(LONGEST_MS, SHORTEST_MS + 200 * Math.max(0, load - 0.5));
    const due = load > OVERLOADED.load ? OVERLOADED.ms : busy;
    this.#pause = Math.max(due, (due + this.#pause) / 2);
  }
}
