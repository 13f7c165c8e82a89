-- Take a queued job under a lease. Returns 0 for a message that is stale or a duplicate, else the attempt's number.
local id, token, lease_ms = unpack(ARGV)
local job = read(id)
if not job or tonumber(job.format) > FORMAT then return 0 end

-- The call was sent again because its answer was lost.
if job.token == token then return tonumber(job.attempts) end
if job.status ~= 'queued' then return 0 end

local queued_at = redis.call('ZSCORE', key('queued', job.lane), id) or now
leave_queue(job)
observe('wait', now - queued_at)
redis.call('ZADD', key('leases'), now + lease_ms, id)
redis.call('HSET', key('job', id), 'status', 'running', 'token', token, 'started_at', now)
return redis.call('HINCRBY', key('job', id), 'attempts', 1)
