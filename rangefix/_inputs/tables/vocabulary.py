"""What people and tools call their columns. Names are in lower case, without spaces or punctuation."""

# The usual names for each meaning. Those after the bar are vague, and count only where no clear one is found.
USUAL_NAMES = {
    "from": "from source src origin tx transmitter sender initiator von | a i",
    "to": "to target dst dest destination rx receiver responder nach | b j",
    "node": "node anchor tag sensor beacon device station gateway point neighbor neighbour peer | id name label mac",
    "distance": "distance dist range measureddistance measuredrange distancemeasured rangemeasured "
    "distanz entfernung abstand distancia distanza | length rng slopedistance horizontaldistance estimatedrange "
    "estimateddistance",
    "sigma": "sigma std stdev stddev sd standarddeviation distancesigma rangesigma distancestd rangestd | uncertainty",
    "rssi": "rssi rss signalstrength rxpower | signal",
    "unit": "unit units distanceunit rangeunit",
    "x": "x posx xpos positionx xposition xcoord xcoordinate initialx easting east | e",
    "y": "y posy ypos positiony yposition ycoord ycoordinate initialy northing north | n",
    "z": "z posz zpos positionz zposition zcoord zcoordinate initialz up",
    "height": "height alt altitude elevation elev | h",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
    "place": "latlon latlong latlng | coordinates coords position location",
    "time": "time timestamp datetime stamp unixtime epochtime elapsed elapsedtime zeit zeitstempel uhrzeit tiempo "
    "temps heure hora horodatage | t ts utc epoch uptime clock",
    "date": "date datum fecha | day",
    "travel_time": "traveltime tof timeofflight flighttime propagationtime transittime onewaytraveltime owtt",
    "round_trip": "roundtrip roundtriptime twowaytime twowaytraveltime twt twtt",
    "reference": "reference ref referenceanchor refanchor anchorref referencereceiver refreceiver | master",
    "difference": "difference rangedifference distancedifference rangediff distancediff distdiff | diff",
    "time_difference": "timedifference tdoa timediff timedifferenceofarrival | dt deltat",
    "arrival": "arrival arrivaltime timeofarrival toa",
    "event": "event emission transmission ping blink pulse shot | seq sequence packet message msg frame",
    "bearing": "bearing azimuth truebearing",
    "bearing_sigma": "bearingsigma",
    "elevation": "elevationangle",
    "moving": "moving ismoving mobile moves",
}

# Tools build their headers from one of these and any of the words around it. A match is stated in a warning.
_SIGMA = "sigma stddev stdev std sd standarddeviation deviation uncertainty"
_ANGLE = "bearing azimuth az aoa doa angle"
_READING = "distance dist range traveltime tof toa arrival tdoa difference timedifference position pos"


def _sigma_of(things: str) -> str:
    pairs = ((sigma, thing) for sigma in _SIGMA.split() for thing in things.split())
    return " ".join(f"{sigma}{thing} {thing}{sigma}" for sigma, thing in pairs)


TOOLS_NAMES = {
    "bearing_sigma": _sigma_of(_ANGLE),
    "x_sigma": _sigma_of("x e east easting lon") + " sx",
    "y_sigma": _sigma_of("y n north northing lat") + " sy",
    "z_sigma": _sigma_of("z u v up alt height vertical") + " sz verticalaccuracy vacc",
    "sigma": f"{_SIGMA} {_sigma_of(_READING + ' xy horizontal')} | accuracy horizontalaccuracy hacc",
    "distance": "distance distances dist range ranges dis slantrange | rtt d",
    "rssi": "rssi rss signalstrength signallevel rxpower rxlevel receivedpower | level",
    "travel_time": "traveltime tof timeofflight",
    "time_difference": "tdoa",
    "arrival": "arrival arrivaltime toa",
    "bearing": "bearing azimuth az aoa doa angleofarrival | angle direction",
    "elevation": "el",
    "nanoseconds": "nanosec nanosecs nsecs stampnanosec stampnsec stampnsecs",
    "time": "time timestamp datetime stamp receivedat createdat recordedat loggedat measuredat timeofday",
    "x": "x easting",
    "y": "y northing",
    "z": "z",
    "height": "height alt altitude elevation",
    "lat": "lat latitude",
    "lon": "lon lng long longitude",
    "from": "emitter observer",
    "node": "ap accesspoint bssid anchor anc base basestation hydrophone microphone mic scanner reader locator "
    "responder receiver transmitter phone tag rover robot animal fish waypoint | id mac address addr uuid",
}
_ANY = "field msg data value val result"
_OWNER = "anchor anc ap node tag beacon gateway gw station base sensor device receiver rx tx"
_OF_READINGS = f"{_ANY} {_OWNER} from to est estimated measured meas raw mean avg average median filtered ranging uwb"
_OF_TIMES = f"{_ANY} header ranging unix epoch utc gmt gps local system host pc log sample elapsed relative rel ros iso"
_OF_PLACES = f"{_ANY} {_OWNER} ship utm grid gps pos position location coord coordinate local"
_OF_IDS = f"{_ANY} id mac address addr name no nr number serial short uwb wifi"
WORDS_AROUND = {
    **dict.fromkeys(TOOLS_NAMES, f"{_OF_READINGS} rtt ftm twr ble wifi channel"),
    **dict.fromkeys(("time", "nanoseconds"), f"{_OF_TIMES} rx recv receive received detection measurement since boot"),
    **dict.fromkeys(("x", "y", "z", "height", "lat", "lon"), _OF_PLACES),
    **dict.fromkeys(("from", "node"), _OF_IDS),
}

# A column with one of these words holds what a reading should have been, for comparison.
TRUTH = r"(ground)?truth\w*|true(?!bearing|north)\w*|\w+true|gt|actual\w*|real(range|dist\w*)?|expected|error|err"

# Which kind of node a header speaks of.
SIDES = {
    "receiver": r"^rx|receiver|observer",
    "transmitter": r"^tx|transmitter|sender|emitter",
    "anchor": r"anchor|^anc|^ap|accesspoint|bssid|gateway|base|station|hydrophone|^mic|scanner|reader|locator",
    "tag": r"tag|^phone|rover|robot|animal|fish|^point",
}
