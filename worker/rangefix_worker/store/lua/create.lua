-- Accept a job: its record, its request and its message. Returns an outcome and, if there is a job, its record.
-- `assumed_limit` is '' unless several owners share the store. It stands in for `maxmemory` where INFO is denied.
local id, owner, lane, idempotency, fingerprint, most_waiting, assumed_limit, request = unpack(ARGV)

-- The call was sent again because its answer was lost.
if read(id) then return {'created', record(id)} end

local idempotency_key = key('owner', owner, 'idempotency', idempotency)
local earlier_id = idempotency ~= '' and redis.call('GET', idempotency_key)
local earlier = earlier_id and read(earlier_id)
if earlier then
  return earlier.fingerprint == fingerprint and {'replayed', record(earlier_id)} or {'conflict'}
end

if redis.call('SCARD', key('owner', owner, 'waiting')) >= tonumber(most_waiting) then return {'too_many'} end

local function total_counted_bytes()
  local total, usage = 0, redis.call('ZRANGE', key('usage'), 0, -1, 'WITHSCORES')
  for i = 2, #usage, 2 do total = total + usage[i] end
  return total
end

local bytes, is_full = bytes_when_accepted(#request), write_refusal:find('OOM')
if is_full or assumed_limit ~= '' then
  local used, limit = memory()
  limit = limit or tonumber(assumed_limit) or 0
  -- Nothing should be dropped for a request that would not fit into an empty store.
  local needed = assumed_limit ~= '' and bytes + bytes / SHARE or #request
  if #request > LIGHT_BYTES and limit > 0 and needed > limit then return {'too_large'} end
  if is_full then return {'full'} end
  if limit > 0 then
    local free = limit - math.max(used or 0, total_counted_bytes()) - bytes
    if bytes > SHARE * free then return {'full'} end
    if bytes + (redis.call('ZSCORE', key('usage'), owner) or 0) > SHARE * free then return {'over_share'} end
  end
end

redis.call('SET', key('job', id, 'request'), request)
redis.call('HSET', key('job', id), 'format', FORMAT, 'id', id, 'owner', owner, 'lane', lane, 'created_at', now,
  'attempts', 0, 'idempotency', idempotency, 'fingerprint', fingerprint, 'request_bytes', #request)
if idempotency ~= '' then redis.call('SET', idempotency_key, id) end

-- No two jobs share a score, so that a score can be the cursor of a page.
local listing = key('owner', owner, 'jobs')
local newest = redis.call('ZREVRANGE', listing, 0, 0, 'WITHSCORES')[2]
redis.call('ZADD', listing, math.max(now, (newest or 0) + 1), id)

local job = {id = id, owner = owner, lane = lane}
count_bytes(job, bytes)
queue_in_turn(job)
count('accepted')
return {'created', record(id)}
