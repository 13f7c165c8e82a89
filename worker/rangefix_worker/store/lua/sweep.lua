-- Mend what dead processes left. Returns a pair for each job touched: its id, and its new status or 'republished'.
local cutoff, lease_ms, keep_ms, error_json = unpack(ARGV)
local BATCH = 500
local touched = {}
redis.call('DEL', key('probe'))  -- so that a full store allows the rest

for _, id in ipairs(redis.call('ZRANGEBYSCORE', key('leases'), '-inf', cutoff, 'LIMIT', 0, BATCH)) do
  redis.call('ZREM', key('leases'), id)
  local job = read(id)
  if job then touched[#touched + 1] = {id, retry_or_fail(job, error_json, keep_ms)} end
end

-- A job whose message is lost soon comes first in its lane's order, so only the first jobs need a look.
local function republish_lost(lane, order)
  local queued, messages = key('queued', lane), key('messages', lane)
  for _, id in ipairs(redis.call('ZRANGE', order, 0, BATCH - 1)) do
    local queued_at = tonumber(redis.call('ZSCORE', queued, id))
    if not queued_at or not read(id) then
      redis.call('ZREM', order, id)
    elseif redis.call('LPOS', messages, message(id), 'RANK', -1) then
      return
    elseif queued_at <= cutoff - lease_ms then
      redis.call('RPUSH', messages, message(id))
      count('republished')
      touched[#touched + 1] = {id, 'republished'}
    end
  end
end

for _, lane in ipairs(LANES) do
  republish_lost(lane, key('turns', lane))
  republish_lost(lane, key('queued', lane))  -- for the jobs that have no turn
end

-- The store drops an expired job's keys itself, but not its entries in the sets.
for _, entry in ipairs(redis.call('ZRANGEBYSCORE', key('expiries'), '-inf', now, 'LIMIT', 0, 4 * BATCH)) do
  forget(string.match(entry, '(%S+) (%S+)'))
  count('dropped:expired')
end

-- Rangefix 0.1.0 removes a job without uncounting it. Checking a few at a time mends that after an upgrade.
local owners = redis.call('ZRANGE', key('usage'), 0, -1)
if #owners > 0 then
  local owner = owners[now % #owners + 1]
  for _, id in ipairs(redis.call('HRANDFIELD', key('owner', owner, 'sizes'), 50)) do
    if redis.call('EXISTS', key('job', id)) == 0 then forget(owner, id) end
  end
end
return touched
