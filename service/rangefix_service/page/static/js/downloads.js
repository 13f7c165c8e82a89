// The download buttons. Files are fetched and then saved, since a plain link could not carry the API key.

import { getFile } from "./api.js";
import { byId, el, whileBusy } from "./dom.js";

const KEEP_MS = 60_000;

export function offerDownloads(job, geographic, onError) {
  byId("downloads").hidden = false;
  byId("geojson").hidden = !geographic;
  for (const button of byId("downloads").querySelectorAll("button")) {
    button.onclick = () => whileBusy(button, () => download(job, button.dataset.file)).catch(onError);
  }
}

async function download(job, name) {
  const file = name === "result.json" ? new Blob([JSON.stringify(job.result)]) : await getFile(job.id, name);
  const href = URL.createObjectURL(file);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}
