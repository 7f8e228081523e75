// Talking to the server. One request is in flight; edits made meanwhile wait and go together in the next.
// A first picture is never abandoned for a newer one, or a drag would show nothing. Later stages are.
(() => {
  const page = window.epinoise;
  const REST_MS = 70; // a hand still for this long has stopped
  const QUICK_MS = 400;
  const PATIENCE_MS = 120000;
  const RETRIED = { 429: "busy", 503: "busy", 502: "offline", 504: "offline" };

  let accepted = null; // the last view that the server took, with its link
  let pending = []; // actions since then
  let opening = null; // a link that is to replace the view
  let queue = []; // stages still to come for the accepted view
  let flight = null;
  let timer = null;
  let asked = null;
  let lastInput = 0;
  let failures = 0;
  let quickToSettle = false; // if so, the end of a drag skips the first estimates of the verdicts
  let crowded = false; // whether others were waiting at the server
  let interrupted = false; // a drag has the server to itself
  let keepAddress = false; // a link that could not be read stays in the address bar until the user acts

  const post = (route, body, signal) =>
    fetch(`${page.prefix}_page/${route}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal,
    });

  /** The ms that the server worked on a reply, and the other jobs that it had for each core. */
  page.effortOf = ({ headers }) => ({
    work: Number(headers.get("Server-Timing")?.split("dur=")[1] ?? 0),
    load: Number(headers.get("Epinoise-Load")),
  });

  const retryAfter = (response) => 1000 * Number(response.headers.get("Retry-After"));

  async function refusal(response) {
    const body = await response.json().catch(() => ({}));
    if (response.status === 401) return "You are no longer signed in. Reload the page: your values are kept.";
    return body.error ?? `The server refused the request (${response.status}).`;
  }

  /** Resolves to {reply}, {error} or {trouble, wait}. */
  async function exchange(stage, body, controller) {
    const deadline = setTimeout(() => controller.abort(), PATIENCE_MS);
    try {
      const response = await post(stage, body, controller.signal);
      if (response.ok) return { reply: await response.json(), ...page.effortOf(response) };
      const trouble = RETRIED[response.status];
      if (!trouble) return { error: await refusal(response) };
      return { trouble, wait: retryAfter(response) };
    } catch {
      return { trouble: "offline" };
    } finally {
      clearTimeout(deadline);
    }
  }

  function nextJob() {
    if (opening !== null) return { stage: "first", body: { link: opening }, actions: [] };
    if (pending.length) {
      const body = { view: page.reduce(accepted.view, pending), asked };
      const last = pending.at(-1);
      if (last.do === "option" && last.field) body.edited = last.name;
      const stage = pending.every((action) => action.dragged) ? "rest" : "first";
      if (stage === "rest") body.settled = quickToSettle;
      return { stage, body, actions: [...pending] };
    }
    const sliders = queue[0]?.stage === "critical" ? page.marksWanted(crowded) : undefined;
    if (sliders?.length === 0) {
      queue = queue.slice(1);
      return nextJob();
    }
    if (!queue.length || page.state.stopped) return null;
    return { stage: queue[0].stage, body: { view: accepted.view, asked, carry: queue[0].carry, sliders } };
  }

  async function send() {
    clearTimeout(timer);
    if (flight || interrupted) return;
    // Which marks are wanted is read off the rail, which Dash may not have drawn yet.
    if (queue[0]?.stage === "critical" && !document.querySelector(".rail-body"))
      return void (timer = setTimeout(send, 50));
    const job = nextJob();
    if (page.state.stage !== (job?.stage ?? null)) page.update({ stage: job?.stage ?? null });
    if (!job) return;
    const have = Object.fromEntries(
      Object.entries(page.state.regions).map(([name, { hash }]) => [name, hash]),
    );
    const mine = (flight = { ...job, controller: new AbortController() });
    const outcome = await exchange(job.stage, { ...job.body, have }, mine.controller);
    if (flight !== mine) return;
    flight = null;
    if (outcome.trouble) return retry(outcome);
    failures = 0;
    if (outcome.reply && job.stage !== "critical") crowded = outcome.load > 1;
    if (job.stage === "slow" || job.body.settled) quickToSettle = outcome.work < QUICK_MS;
    else if (job.stage === "first") quickToSettle = false;
    if (outcome.reply) accept(job, outcome.reply);
    else refuse(job, outcome.error);
    proceed();
  }

  function retry({ trouble, wait }) {
    page.update({ trouble });
    // The jitter keeps a class that was turned away together from coming back together.
    const pause = Math.min(wait || 250 * 2 ** failures++, wait ? 30000 : 4000);
    timer = setTimeout(send, pause * (1 + Math.random() / 2));
  }

  function proceed() {
    if (pending.length || opening !== null) return send();
    const rested = () => {
      send();
      record();
    };
    // Never before this reply is drawn: a server on the same machine would take the cores from the drawing.
    timer = setTimeout(rested, Math.max(0, lastInput + REST_MS - performance.now()));
  }

  function record() {
    if (accepted && !keepAddress) page.address.write(accepted.link);
  }

  function accept(job, reply) {
    const changes = { regions: { ...page.state.regions, ...reply.regions }, trouble: null };
    if (job.actions) {
      if (job.actions.some((action) => ["load", "open", "change"].includes(action.do))) {
        record();
        page.address.write(reply.link, true);
      }
      accepted = { view: reply.view, link: reply.link };
      opening = null;
      pending = pending.slice(job.actions.length);
      queue = reply.next;
      Object.assign(changes, { shown: reply.view, view: page.reduce(reply.view, pending) });
    } else {
      // Further requests for marks wait behind the open panel's work.
      const rest = queue.slice(1);
      queue = job.stage === "critical" ? [...rest, ...reply.next] : [...reply.next, ...rest];
    }
    if (job.stage === "critical")
      changes.marks = page.withMarks(changes.regions.critical.content, job.body.sliders);
    else Object.assign(changes, { paths: reply.paths, progress: reply.progress });
    page.update({ ...changes, stage: pending.length ? "first" : (queue[0]?.stage ?? null) });
  }

  function refuse(job, message) {
    const changes = { trouble: null, banner: message };
    if (!job.actions) {
      queue = [];
      changes.progress = null;
    } else if (opening !== null) {
      const instead = accepted
        ? "The picture is still that of your earlier values."
        : "This is the default example instead.";
      if (opening) changes.banner = `This link cannot be opened. ${message} ${instead}`;
      keepAddress = true;
      opening = accepted || !opening ? null : "";
    } else {
      pending = pending.slice(job.actions.length);
      asked = null;
      changes.view = pending.length ? page.reduce(accepted.view, pending) : accepted.view;
      const { field, text } = job.actions.findLast((action) => action.field) ?? {};
      if (field)
        Object.assign(changes, {
          banner: null,
          faults: { ...page.state.faults, [field]: { message, text } },
        });
    }
    page.update(changes);
  }

  function abandon() {
    flight?.controller.abort();
    flight = null;
  }

  async function download(name, view = page.state.view, tries = 5) {
    try {
      const response = await post("download", { view, name });
      const busy = RETRIED[response.status] === "busy" && tries > 1;
      page.update({ trouble: busy ? "busy" : null });
      if (busy) {
        await new Promise((resume) => setTimeout(resume, retryAfter(response) || 1000));
        return await download(name, view, tries - 1);
      }
      if (!response.ok) return page.update({ banner: await refusal(response) });
      const url = URL.createObjectURL(await response.blob());
      page.save(url, decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]));
      setTimeout(() => URL.revokeObjectURL(url), 60000);
    } catch {
      page.update({ banner: "The server cannot be reached, so nothing was saved. Try again in a moment." });
    }
  }

  /**
   * An action may name the `field` that it came from, and the `text` typed there, to have a refusal shown at it.
   * The promise is that of the downloads among the actions.
   */
  page.act = (...actions) => {
    if (!accepted) return;
    const edits = actions.filter((action) => action.do !== "download");
    if (edits.length) edit(edits);
    return Promise.all(
      actions.filter((action) => action.do === "download").map(({ name }) => download(name)),
    );
  };

  function edit(actions) {
    const afresh = actions.some((action) => action.do === "load" || action.do === "open");
    const faults = afresh ? {} : { ...page.state.faults };
    actions.forEach(({ field }) => delete faults[field]);
    asked = actions.findLast((action) => action.do === "ask")?.name ?? null;
    pending.push(...actions);
    lastInput = performance.now();
    keepAddress = interrupted = false;
    if (flight?.stage !== "first") abandon();
    // A drag must not ask a busy server again sooner than it was told to.
    const backingOff = page.state.trouble === "busy" && ["first", "rest"].includes(page.state.stage);
    const view = page.reduce(page.state.view, actions);
    const touched = afresh ? null : (actions.at(-1).field ?? page.state.touched);
    page.update({ view, faults, touched, banner: null, stopped: false });
    if (!backingOff) send();
  }

  page.open = (link) => {
    abandon();
    [opening, pending, queue, asked, keepAddress, interrupted] = [link, [], [], null, false, false];
    page.update({ faults: {}, banner: null, stopped: false, touched: null });
    send();
  };

  Object.assign(page, { exchange, post });

  /** Drop the later stages until the next action. */
  page.interrupt = () => {
    interrupted = true;
    if (flight?.stage !== "first") abandon();
  };

  page.findMarks = () => {
    if (!accepted || queue.slice(1).some(({ stage }) => stage === "critical")) return;
    if (pending.length || !page.marksWanted(crowded).length) return;
    queue = [...queue, { stage: "critical" }];
    if (page.state.stage === null) send();
  };

  page.pause = (stopped) => {
    if (flight?.stage !== "first") abandon();
    page.update({ stopped });
    send();
  };

  page.open(location.hash.slice(1));
})();
