// The caller's latest jobs.

import { listJobs } from "./api.js";
import { badge, byId, el } from "./dom.js";
import { jobInAddress, linkTo } from "./links.js";
import { jobName } from "./storage.js";

const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const REFRESH_MS = 3000;

let latestCall = 0;
let refresh = null;

export const showRecentJobs = () => load(null);

async function load(cursor) {
  const [list, note, older] = ["recent", "recent-note", "older"].map(byId);
  const thisCall = ++latestCall;
  clearTimeout(refresh);
  const page = await listJobs(cursor).catch((error) => ({ jobs: [], error }));
  if (thisCall !== latestCall) return;

  const focused = list.querySelector(":focus")?.href;
  if (!cursor) list.replaceChildren();
  list.append(...page.jobs.map(item));
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
  if (!cursor && page.jobs.some((job) => !job.finished_at)) refresh = setTimeout(showRecentJobs, REFRESH_MS);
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
