"""Jobs in Redis or Valkey. Every change of state is one Lua script, so that it happens whole or not at all.

`jobs.py` is the API's side and `leases.py` the worker's. `lua/shared/records.lua` lists the keys.
"""
