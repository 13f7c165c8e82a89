// A solved job: keeps the map and the panel beside it on the same selection.

import { byId } from "./dom.js";
import { showLegend } from "./map/legend.js";
import { NetworkMap } from "./map/network-map.js";
import { showDetails } from "./node-details.js";
import { showOverview } from "./overview.js";
import { Player } from "./player.js";

const [overview, details] = ["overview", "details"].map(byId);
const map = new NetworkMap({ onPick: pick, onStep: step });
const player = new Player((time) => map.setTime(time));

let scene = null;
let selected = null;
let cameFrom = null; // the button in the overview that opened the details

/** What the panel's buttons do. */
const actions = {
  open(node) {
    if (selected === null) cameFrom = document.activeElement;
    byId("map").scrollIntoView({ block: "nearest" });
    pick(node);
    map.reveal([node]);
    details.querySelector("h3").focus({ preventScroll: true });
  },
  close() {
    select(null);
    (cameFrom?.isConnected ? cameFrom : byId("map")).focus();
  },
  /** Bring some nodes, links and rays forward, and leave the panel as it is. */
  spotlight(nodes, links, rays) {
    map.setFocus(scene.focusOn(nodes, links, rays));
    map.reveal(nodes);
    byId("map").scrollIntoView({ block: "nearest" });
  },
  seek: (time) => player.seek(time),
};

export function showResult(solved) {
  scene = solved;
  cameFrom = null;
  byId("result").hidden = false;
  showOverview(scene, actions);
  showLegend(scene, (layers) => map.setLayers(layers));
  map.show(scene);
  player.show(scene);
  select(null);
}

function select(node) {
  selected = node;
  overview.hidden = node !== null;
  details.hidden = node === null;
  map.setFocus(node === null ? null : scene.focusOn([node], scene.linksOf(node), scene.raysOf(node)));
  player.follow(node);
  if (node === null) return;
  showDetails(scene, node, actions);
  details.parentElement.scrollTop = 0;
}

/** On a narrow screen the panel is below the map, and would open out of sight. */
function pick(node) {
  select(node);
  if (node !== null) details.querySelector("dl").scrollIntoView({ block: "nearest" });
}

function step(direction) {
  const count = scene.result.positions.length;
  if (count === 0) return;
  const from = selected ?? (direction > 0 ? -1 : 0);
  select((from + direction + count) % count);
  map.reveal([selected]);
  byId("map-spoken").textContent = `${scene.nodes[selected].id}, ${scene.nodes[selected].status}`;
}

details.addEventListener("keydown", (event) => event.key === "Escape" && actions.close());
