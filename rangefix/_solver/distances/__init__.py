"""A problem of distances alone, in a form that kernels can take. The search and DSTA spend their time here."""
