// From chosen files and the form's settings to the body of POST /localize.

export const TABLE_ROLES = { measurements: "Measurements", anchors: "Anchors", sensors: "Sensor heights or guesses" };

const HEAD_BYTES = 600;

export const isJson = (file) => /\.json(\.gz)?$/i.test(file.name);

/** A first guess from a file's header or name. The form shows it, and the user can change it. */
export async function guessRole(file) {
  if (isJson(file)) return "json";
  const head = /\.xlsx$/i.test(file.name) ? "" : await file.slice(0, HEAD_BYTES).text().catch(() => "");
  const header = head.replaceAll("\0", ""); // enough to read the ASCII in UTF-16
  if (/\b(dist|range|rssi)/i.test(header) || /measure|rang|dist|rssi|link/i.test(file.name)) return "measurements";
  if (/anchor|beacon/i.test(file.name)) return "anchors";
  if (/sensor|height|tag/i.test(file.name)) return "sensors";
  return /\b(x|lat|latitude|east|easting)(\b|_)/i.test(header) ? "anchors" : "measurements";
}

export async function requestBody(chosen, fields) {
  await Promise.all(chosen.map(({ file }) => checkReadable(file)));
  const files = new Map();
  for (const { file, role } of chosen) {
    if (files.has(role)) {
      const clash = role === "json" ? "are both JSON. Remove one" : `are both set to ${TABLE_ROLES[role]}. Change one`;
      throw new Error(`${files.get(role).name} and ${file.name} ${clash}.`);
    }
    files.set(role, file);
  }

  const json = files.get("json");
  // Sent as it is: the service reads gzip, and encodings that the browser would garble.
  if (json && files.size === 1) return new Blob([json], { type: "application/json" });
  if (!files.has("measurements")) throw new Error("Add a table of measurements too.");
  const body = new FormData();
  for (const [role, file] of files) if (role !== "json") body.append(role, file);
  body.append("settings", JSON.stringify(withFields(json ? await readSettings(json) : {}, fields)));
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

function withFields(stated, { unit, ceiling, radioRange, rssi, exponent }) {
  const mistyped = [ceiling, radioRange, rssi, exponent].find((field) => field.validity.badInput);
  if (mistyped) throw new Error(`"${mistyped.labels[0].textContent}" needs a number.`);
  const settings = { ...stated };
  if (unit.value) settings.distance_unit = unit.value;
  if (radioRange.value) settings.radio_range = radioRange.valueAsNumber;
  if (rssi.value) settings.path_loss = { ...settings.path_loss, rssi_at_1m: rssi.valueAsNumber };
  if (exponent.value) settings.path_loss = { ...settings.path_loss, exponent: exponent.valueAsNumber };
  if (ceiling.value) {
    const [x = null, y = null] = settings.bounds?.max ?? [];
    settings.bounds = { min: [null, null, null], ...settings.bounds, max: [x, y, ceiling.valueAsNumber] };
  }
  return settings;
}
