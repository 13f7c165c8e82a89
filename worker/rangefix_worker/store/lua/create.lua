-- Accept a job: its record, its request and its message. Returns an outcome and, if there is a job, its record.
local id, owner, lane, idempotency, fingerprint, most_waiting, request = unpack(ARGV)

-- The call was sent again because its answer was lost.
if read(id) then return {'created', record(id)} end

local idempotency_key = key('owner', owner, 'idempotency', idempotency)
local earlier_id = idempotency ~= '' and redis.call('GET', idempotency_key)
local earlier = earlier_id and read(earlier_id)
if earlier then
  return earlier.fingerprint == fingerprint and {'replayed', record(earlier_id)} or {'conflict'}
end

if redis.call('SCARD', key('owner', owner, 'waiting')) >= tonumber(most_waiting) then return {'too_many'} end

redis.call('SET', key('job', id, 'request'), request)
redis.call('HSET', key('job', id), 'format', FORMAT, 'id', id, 'owner', owner, 'lane', lane, 'created_at', now,
  'attempts', 0, 'idempotency', idempotency, 'fingerprint', fingerprint, 'request_bytes', #request)
if idempotency ~= '' then redis.call('SET', idempotency_key, id) end

-- No two jobs share a score, so that a score can be the cursor of a page.
local listing = key('owner', owner, 'jobs')
local newest = redis.call('ZREVRANGE', listing, 0, 0, 'WITHSCORES')[2]
redis.call('ZADD', listing, math.max(now, (newest or 0) + 1), id)

enqueue({id = id, owner = owner, lane = lane}, 'LPUSH')
count('accepted')
return {'created', record(id)}
