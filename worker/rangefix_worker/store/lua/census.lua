-- Returns the ready workers, the running jobs, the queued jobs of each lane, the counters, and the state of the memory.
local keep_delivered_ms = tonumber(ARGV[1])  -- nothing if no job is ever dropped early
local queued = {}
for i, lane in ipairs(LANES) do queued[i] = redis.call('ZCARD', key('queued', lane)) end
local used, limit = memory()
return {
  redis.call('ZRANGEBYSCORE', key('workers'), now, '+inf'),
  redis.call('ZCARD', key('leases')),
  queued,
  redis.call('HGETALL', key('metrics')),
  used or false,
  limit or false,
  redis.call('ZRANGE', key('usage'), 0, -1, 'WITHSCORES'),
  keep_delivered_ms and droppable(keep_delivered_ms, 1) and 1 or 0,
  write_refusal,
}
