"""`rangefix serve`: the API, a worker and a job store under one process."""
