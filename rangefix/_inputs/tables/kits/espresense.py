"""ESPresense nodes' MQTT messages, as `mosquitto_sub -v` prints them.

    espresense/devices/phone/kitchen {"id":"phone","rssi@1m":-59,"rssi":-72.4,"distance":3.42,"var":0.21}

The topic names the device and the node that heard it. The node works out `distance`, in metres, from `rssi`. Its `var`
is only the scatter of the last few readings, and far too small to be a sigma.
"""

import re

from rangefix._inputs.tables.kits.kit import DECIMAL, Kit, Reading, each_match

_DISTANCE, _RSSI = (re.compile(rf'"{key}" ?: ?({DECIMAL}) ?[,}}]') for key in ("distance", "rssi"))


def _read(message: re.Match[str]) -> list[Reading] | None:
    device, node, fields = message.groups()
    if not (distance := _DISTANCE.search(fields)):
        return None
    rssi = _RSSI.search(fields)
    return [Reading(node, device, float(distance[1]), float(rssi[1]) if rssi else None)]


KIT = Kit(
    title="an ESPresense log",
    mark=re.compile(r"espresense/devices/[^/\n]{1,200}/[^/\s]{1,200}[ \t]+\{"),
    messages=each_match(r"espresense/devices/([^/\n]{1,200})/([^/\s]{1,200})[ \t]+(\{[^{}\n]{0,2000}\})", _read),
    count=lambda text: text.count('"distance"'),
    note="Its distances come from the nodes' own path-loss model. Give `path_loss` to use its `rssi` in their place.",
)
