"""The `auto` method: find the layout that best fits a set of distances, and the others that fit about as well."""
