-- Returns the ready workers, the running jobs, the queued jobs of each lane, and the counters.
local queued = {}
for i, lane in ipairs(LANES) do queued[i] = redis.call('ZCARD', key('queued', lane)) end
return {
  redis.call('ZRANGEBYSCORE', key('workers'), now, '+inf'),
  redis.call('ZCARD', key('leases')),
  queued,
  redis.call('HGETALL', key('metrics')),
}
