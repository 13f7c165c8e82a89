// From chosen files and the form's settings to the body of POST /localize.

import { partsOf } from "./file-roles.js";

export async function requestBody(chosen, fields) {
  await Promise.all(chosen.map(({ file }) => checkReadable(file)));
  const files = new Map();
  for (const { file, role } of chosen) {
    for (const part of partsOf(role)) {
      if (files.has(part)) throw new Error(`${files.get(part).name} and ${file.name} are both given as the ${part}.`);
      files.set(part, file);
    }
  }

  const [request, settings] = [files.get("request"), files.get("settings")];
  if (request && files.size > 1) throw new Error(`${request.name} is a whole request. Remove it, or the other files.`);
  // Sent as it is: the service reads gzip, and encodings that the browser would garble.
  if (request || (settings && files.size === 1)) return new Blob([request ?? settings], { type: "application/json" });
  if (!files.has("measurements")) throw new Error("Add a table of measurements too.");
  const body = new FormData();
  for (const [part, file] of files) if (part !== "settings") body.append(part, file);
  const stated = withFields(settings ? await readSettings(settings) : {}, fields);
  for (const { choice } of chosen) if (choice) stated.columns = { ...stated.columns, ...choice.columns };
  body.append("settings", JSON.stringify(stated));
  return body;
}

/** A browser refuses to read a file that was saved again after it was chosen, and reports that as a network error. */
async function checkReadable(file) {
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`${file.name} has changed or moved since it was chosen. Choose it again.`);
  });
}

async function readSettings(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    return JSON.parse(new TextDecoder(encoding).decode(bytes));
  } catch (error) {
    throw new Error(`${file.name} is not valid JSON: ${error.message}`);
  }
}

function withFields(stated, fields) {
  const { unit, ceiling, radioRange, rssi, exponent, signalSpeed, noReading } = fields;
  const mistyped = [ceiling, radioRange, rssi, exponent, signalSpeed].find((field) => field.validity.badInput);
  if (mistyped) throw new Error(`"${mistyped.labels[0].textContent}" needs a number.`);
  const settings = { ...stated };
  if (unit.value) settings.distance_unit = unit.value;
  for (const name of ["time_unit", "date_order", "encoding", "crs"]) {
    if (fields[name].value.trim()) settings[name] = fields[name].value.trim();
  }
  if (signalSpeed.value) settings.signal_speed = signalSpeed.valueAsNumber;
  const standIns = noReading.value.split(/[,;]/).map((text) => text.trim()).filter(Boolean);
  if (standIns.length) settings.no_reading = standIns.map((text) => (Number.isFinite(+text) ? +text : text));
  if (radioRange.value) settings.radio_range = radioRange.valueAsNumber;
  if (rssi.value) settings.path_loss = { ...settings.path_loss, rssi_at_1m: rssi.valueAsNumber };
  if (exponent.value) settings.path_loss = { ...settings.path_loss, exponent: exponent.valueAsNumber };
  if (ceiling.value) {
    const [x = null, y = null] = settings.bounds?.max ?? [];
    settings.bounds = { min: [null, null, null], ...settings.bounds, max: [x, y, ceiling.valueAsNumber] };
  }
  return settings;
}
