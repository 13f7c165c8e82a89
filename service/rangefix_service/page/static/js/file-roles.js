// What each chosen file holds. These are first guesses: the form shows them, and a table's can be changed.

export const TABLE_ROLES = {
  measurements: "Measurements",
  anchors: "Anchors",
  sensors: "Sensor heights or guesses",
  workbook: "Both measurements and anchors",
};
export const JSON_ROLES = { request: "A whole request", settings: "Settings for the tables" };

const HEAD_BYTES = 600;
const KIT_BYTES = 20_000;
// Enough of each kit's output to take the file for measurements. The service decides what it is.
const KIT_LOG = /\]=\d|DIST,\d|AT\+RANGE|"links"|"range": ?\[|espresense\/|"(rx_metadata|end_device_ids)"/;
const LARGEST_SETTINGS_BYTES = 1_000_000;

export const isWorkbook = (file) => /\.xlsx$/i.test(file.name);

/** The parts of the form that a file with this role is sent as. */
export const partsOf = (role) => (role === "workbook" ? ["measurements", "anchors"] : [role]);

/** The list of { file, role } once `files` are added. Each takes the place of what it cannot be sent with. */
export async function withFiles(chosen, files) {
  const sameName = (file) => chosen.find((old) => old.file.name === file.name && old.role in TABLE_ROLES);
  const added = await Promise.all(files.map(async (file) => ({ file, role: sameName(file)?.role ?? (await guess(file)) })));
  for (const entry of added) {
    const taken = [...chosen, ...added].flatMap(({ role }) => partsOf(role));
    entry.role ??= ["measurements", "anchors"].find((role) => !taken.includes(role)) ?? "measurements";
  }
  const clashes = (old, entry) =>
    [old.role, entry.role].includes("request") || partsOf(old.role).some((part) => partsOf(entry.role).includes(part));
  return [...chosen.filter((old) => !added.some((entry) => clashes(old, entry))), ...added];
}

/** Null where neither the name nor the header says. */
async function guess(file) {
  if (/\.json\.gz$/i.test(file.name)) return "request";
  const start = isWorkbook(file) ? "" : await ascii(file.slice(0, KIT_BYTES));
  if (KIT_LOG.test(start) && !/"measurements"\s*:/.test(start)) return "measurements";
  if (/\.json$/i.test(file.name)) {
    const isRequest = file.size > LARGEST_SETTINGS_BYTES || /"measurements"\s*:/.test(await ascii(file));
    return isRequest ? "request" : "settings";
  }
  const header = start.slice(0, HEAD_BYTES);
  if (/\b(dist|range|rssi|bearing|azimuth|arrival|tdoa|to[af]\b)|[_.](dist|range)|rssi/i.test(header) || /measure|rang|dist|rssi|link|matrix/i.test(file.name)) return "measurements";
  if (/anchor|beacon|node|waypoint|receiver|gateway/i.test(file.name)) return "anchors";
  if (/sensor|height|tag/i.test(file.name)) return "sensors";
  return /\b(x|lat|latitude|east|easting)(\b|_)/i.test(header) ? "anchors" : null;
}

/** Dropping the zeros is enough to read the ASCII in UTF-16. */
const ascii = async (blob) => (await blob.text().catch(() => "")).replaceAll("\0", "");
