-- Take a queued job under a lease. Returns 0 for a message that is stale or a duplicate, else the attempt's number.
local id, token, lease_ms = unpack(ARGV)
local job = read(id)

-- The call was sent again because its answer was lost.
if job and job.token == token then return tonumber(job.attempts) end
return can_be_claimed(job) and begin_lease(job, token, lease_ms) or 0
