// Wires the parts of the page together. The address says which job is open, so every job has a link.

import { showExamples } from "./examples.js";
import { openJob } from "./job.js";
import { setUpKeyForm } from "./key-form.js";
import { jobInAddress, linkTo } from "./links.js";
import { showRecentJobs } from "./recent-jobs.js";
import { nameJob } from "./storage.js";
import { setUpUpload } from "./upload.js";

function route() {
  openJob(jobInAddress(), showRecentJobs);
  showRecentJobs();
}

function opened(job, name) {
  nameJob(job.id, name);
  location.hash = linkTo(job.id);
}

setUpKeyForm(route);
setUpUpload(opened);
showExamples(opened);
addEventListener("hashchange", route);
route();
