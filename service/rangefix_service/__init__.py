"""The HTTP API, the page and the command line. Private: use the routes and the `rangefix` command."""
