// Where the service cannot tell which column holds what, the user picks from the file's headers.

import { el } from "./dom.js";

const PLACES = { x: "x", y: "y", z: "z or altitude", lat: "Latitude", lon: "Longitude" };
const OFFERED = {
  measurements: {
    from: "From (the anchor, if only one end is named)",
    to: "To",
    distance: "Distance",
    sigma: "Standard deviation",
    rssi: "Signal strength",
    time: "Time",
  },
  anchors: { id: "Id", ...PLACES },
  sensors: { id: "Id", height: "Height", moving: "Moving" },
};
const OTHER_READINGS = {
  travel_time: "Travel time",
  reference: "Reference",
  difference: "Range difference",
  time_difference: "Time difference",
  arrival: "Arrival time",
  event: "Event",
  bearing: "Bearing",
  elevation: "Elevation",
};
const [AUTOMATIC, NONE] = ["automatic", "none"];

/** `choice` is { part, headers, columns }. Picking changes its `columns`, which is the setting of that name. */
export function columnPicker(choice) {
  const usual = { ...OFFERED[choice.part] };
  for (const key of Object.keys(choice.columns)) usual[key] ??= OTHER_READINGS[key] ?? PLACES[key] ?? key;
  const others = Object.entries(choice.part === "measurements" ? OTHER_READINGS : {}).filter(([key]) => !(key in usual));
  const fields = (entries) => entries.map(([key, label]) => field(choice, key, label));
  return el(
    "fieldset",
    { class: "picker" },
    el("legend", {}, "Which column holds what?"),
    fields(Object.entries(usual)),
    others.length > 0 && el("details", {}, el("summary", {}, "Other readings"), fields(others)),
  );
}

function field({ headers, columns }, key, label) {
  function pick() {
    if (select.value === AUTOMATIC) delete columns[key];
    else columns[key] = select.value === NONE ? null : headers[select.value];
  }
  const select = el(
    "select",
    { change: pick, "aria-label": label },
    el("option", { value: AUTOMATIC }, "Go by the header"),
    el("option", { value: NONE }, "No such column"),
    headers.map((header, index) => el("option", { value: index }, header)),
  );
  if (columns[key] === null) select.value = NONE;
  else if (headers.includes(columns[key])) select.value = headers.indexOf(columns[key]);
  return el("label", {}, label, select);
}
