"""From bytes, tables and requests to a Network of arrays."""
