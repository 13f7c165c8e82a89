// The caller's latest jobs.

import { listJobs } from "./api.js";
import { badge, byId, el } from "./dom.js";
import { jobInAddress, linkTo } from "./links.js";
import { jobName } from "./storage.js";

const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

let latestCall = 0;

export const showRecentJobs = () => load(null);

async function load(cursor) {
  const [list, note, older] = ["recent", "recent-note", "older"].map(byId);
  const thisCall = ++latestCall;
  const page = await listJobs(cursor).catch((error) => ({ jobs: [], error }));
  if (thisCall !== latestCall) return;

  if (!cursor) list.replaceChildren();
  list.append(...page.jobs.map(item));
  note.textContent = page.error?.message ?? (list.children.length ? "" : "None yet.");
  older.hidden = !page.next_cursor;
  older.onclick = () => load(page.next_cursor);
}

function item(job) {
  const link = el(
    "a",
    { href: linkTo(job.id), "aria-current": job.id === jobInAddress() },
    el("strong", {}, jobName(job.id)),
    badge(job.status),
    el("span", { class: "hint" }, WHEN.format(new Date(job.created_at))),
  );
  return el("li", {}, link);
}
