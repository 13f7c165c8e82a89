"""From a Network to the layout that fits it best."""
