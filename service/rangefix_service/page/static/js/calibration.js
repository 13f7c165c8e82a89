// The corrections that were applied, and the anchors that were adjusted.

import { byId, el, factList, pagedTable, setChildren } from "./dom.js";
import { whole } from "./format.js";
import { nodeButton } from "./node-details.js";

const PAGE = 5;

export function showCalibration(scene, actions) {
  const { shared, devices } = scene.calibration;
  // A calibration from another day may hold devices that this job does not.
  const name = (id) => (scene.numbers.has(id) ? nodeButton(scene, scene.numbers.get(id), actions) : el("bdi", {}, id));
  const tables = Object.entries(devices).map(([title, terms]) =>
    pagedTable([`${title} (${whole(terms.length)})`, "Largest first"], terms, ([id, text]) => [name(id), text], PAGE),
  );
  const anchors = [...scene.nodes.keys()].filter((node) => scene.nodes[node].moved != null);
  anchors.sort((a, b) => scene.nodes[b].moved - scene.nodes[a].moved);
  const cells = (node) => {
    const { moved, radius_95: radius } = scene.nodes[node];
    return [nodeButton(scene, node, actions), scene.brief(moved), scene.brief(radius)];
  };
  setChildren(
    byId("calibration"),
    shared.length + tables.length > 0 && [
      el("h3", {}, "Calibration"),
      el("p", { class: "hint" }, "Taken out of the readings. To keep it, download it and add the file to later tables."),
      shared.length > 0 && factList(shared),
      tables,
    ],
    anchors.length > 0 && [
      el("h3", {}, `Anchors adjusted (${whole(anchors.length)})`),
      pagedTable(["Anchor", "Moved", "95% radius"], anchors, cells, PAGE),
    ],
  );
}
