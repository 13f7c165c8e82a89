"""The HTTP API. It checks, stores and reports jobs, and never solves one."""
