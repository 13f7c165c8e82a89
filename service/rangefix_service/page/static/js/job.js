// The open job: follows it to its end, then shows its result.

import { ApiError, cancelJob, getJob, getScene, getTrace } from "./api.js";
import { showConvergence, stageName } from "./convergence.js";
import { badge, byId, prose, setChildren, whileBusy } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { counted, seconds, significant, whole, withUnit } from "./format.js";
import { linkTo } from "./links.js";
import { showResult } from "./result.js";
import { Scene } from "./scene.js";
import { jobName } from "./storage.js";

const POLL_S = 0.4;
const RETRY_MS = 2000;

const [state, errorBox, cancel, link] = ["job-state", "job-error", "cancel", "job-link"].map(byId);
const report = (error) => setChildren(errorBox, prose(error.message));

let following = new AbortController();

/** Show a job, or the welcome for null. `onStatusChange` is called when the job starts or ends while it is open. */
export async function openJob(id, onStatusChange) {
  following.abort();
  following = new AbortController();
  const { signal } = following;
  reset(id);
  while (id && !signal.aborted) {
    try {
      return await follow(id, signal, onStatusChange);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof ApiError)) throw error;
      errorBox.textContent = error.passing ? `${error.message} Trying again…` : error.message;
      if (!error.passing) return showState(null);
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
}

function reset(id) {
  byId("welcome").hidden = Boolean(id);
  byId("job").hidden = !id;
  document.title = id ? `${jobName(id)} · Rangefix` : "Rangefix";
  if (!id) return;
  for (const part of ["result", "downloads", "convergence", "cancel"]) byId(part).hidden = true;
  errorBox.textContent = "";
  state.textContent = "Loading…";
  byId("job-name").textContent = jobName(id);
  byId("job-name").focus({ preventScroll: true });
  scrollTo(0, 0);
  link.href = linkTo(id);
  cancel.onclick = () => whileBusy(cancel, () => cancelJob(id)).catch(report);
}

async function follow(id, signal, onStatusChange) {
  let job = await getJob(id, 0, signal);
  errorBox.textContent = "";
  while (!job.result) {
    showState(job);
    if (job.status !== "queued") showConvergence(await getTrace(id, signal));
    if (!isActive(job)) return;
    const before = job.status;
    job = await getJob(id, POLL_S, signal);
    if (job.status !== before) onStatusChange();
  }
  cancel.hidden = true;
  state.textContent = "Drawing the map…";
  showConvergence(job.result.trace);
  const drawing = await getScene(id, signal);
  const scene = new Scene(job.result, drawing);
  showSummary(scene);
  offerDownloads(job, drawing.on_earth, report);
  showResult(scene);
}

const isActive = (job) => job?.status === "queued" || job?.status === "running";

function showState(job) {
  cancel.hidden = !isActive(job);
  if (job?.error) report(job.error);
  const parts = job ? [badge(job.status), describe(job)] : [];
  // A screen reader speaks every change here, so an unchanged state is left alone.
  if (state.textContent !== parts.map((part) => part.textContent ?? part).join("")) setChildren(state, parts);
}

function describe({ status, progress, attempts }) {
  if (status === "queued") return "Waiting for a worker. One that has just been installed compiles for about a minute.";
  if (status === "cancelled") return "It was stopped before it had a result.";
  if (status === "failed") return "It has no result.";
  return (progress ? stageName(progress.stage) : "Starting") + (attempts > 1 ? `, attempt ${attempts}` : "");
}

function showSummary({ result, counts, unit, tracks }) {
  const statuses = ["ok", "ambiguous", "unlocated"].filter((status) => counts[status]);
  const misfit = withUnit(significant(result.rms_residual), unit);
  setChildren(
    state,
    statuses.map((status) => badge(status, `${whole(counts[status])} ${status}`)),
    tracks.size > 0 && badge("moving", `${whole(tracks.size)} moving`),
    result.warnings.length > 0 && badge("warning", counted(result.warnings.length, "warning")),
    // It is 0 where there are no ranges.
    `${result.rms_residual > 0 ? `Links fit to ${misfit} RMS · solved` : "Solved"} in ${seconds(result.solve_time_s)}`,
  );
}

link.addEventListener("click", async (event) => {
  event.preventDefault();
  try {
    await navigator.clipboard.writeText(link.href);
    link.textContent = "Copied";
    setTimeout(() => (link.textContent = "Copy link"), 1500);
  } catch {
    // Browsers keep the clipboard from pages on plain HTTP, as this one often is on a site's own network.
    prompt("The link to this job:", link.href);
  }
});
