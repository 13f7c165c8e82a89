-- Mend what dead processes left. Returns a pair for each job touched: its id, and its new status or 'republished'.
local cutoff, lease_ms, keep_ms, error_json = unpack(ARGV)
local BATCH = 500
local touched = {}

for _, id in ipairs(redis.call('ZRANGEBYSCORE', key('leases'), '-inf', cutoff, 'LIMIT', 0, BATCH)) do
  redis.call('ZREM', key('leases'), id)
  local job = read(id)
  if job then touched[#touched + 1] = {id, retry_or_fail(job, error_json, keep_ms)} end
end

-- A lane is first in, first out, so a job whose message is lost soon becomes its oldest. Only those need a look.
for _, lane in ipairs(LANES) do
  local queued, messages = key('queued', lane), key('messages', lane)
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', queued, '-inf', cutoff - lease_ms, 'LIMIT', 0, BATCH)) do
    if redis.call('LPOS', messages, message(id), 'RANK', -1) then break end
    local queued_at = redis.call('ZSCORE', queued, id)
    redis.call('ZREM', queued, id)
    if read(id) then
      redis.call('ZADD', queued, queued_at, id)
      redis.call('RPUSH', messages, message(id))
      count('republished')
      touched[#touched + 1] = {id, 'republished'}
    end
  end
end

-- The store drops an expired job's keys itself, but not its place in the owner's list.
for _, entry in ipairs(redis.call('ZRANGEBYSCORE', key('expiries'), '-inf', now, 'LIMIT', 0, 10 * BATCH)) do
  local owner, id = string.match(entry, '(%S+) (%S+)')
  redis.call('ZREM', key('expiries'), entry)
  redis.call('ZREM', key('owner', owner, 'jobs'), id)
end
return touched
