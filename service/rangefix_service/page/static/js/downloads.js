// The download buttons. Files are fetched and then saved, since a plain link could not carry the API key.

import { getFile } from "./api.js";
import { byId, el, whileBusy } from "./dom.js";

const KEEP_MS = 60_000;

export function offerDownloads(job, isOnEarth, onError) {
  const { result } = job;
  const hasTracks = result.tracks?.length > 0;
  const applies = {
    "positions.geojson": isOnEarth,
    "tracks.csv": hasTracks,
    "tracks.geojson": hasTracks && isOnEarth,
    "calibration.json": Boolean(result.calibration),
  };
  byId("downloads").hidden = false;
  for (const button of byId("downloads").querySelectorAll("button")) {
    button.hidden = applies[button.dataset.file] === false;
    button.onclick = () => whileBusy(button, () => download(job, button.dataset.file)).catch(onError);
  }
}

async function contents({ id, result }, name) {
  if (name === "result.json") return new Blob([JSON.stringify(result)]);
  // As a file of settings, which is also what the command line saves and loads.
  if (name === "calibration.json") return new Blob([JSON.stringify({ calibration: result.calibration }, null, 2)]);
  return getFile(id, name);
}

async function download(job, name) {
  const file = await contents(job, name);
  const href = URL.createObjectURL(file);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}
