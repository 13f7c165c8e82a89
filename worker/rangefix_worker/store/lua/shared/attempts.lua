-- How an attempt begins, and the ways in which it or its job ends.

local function can_be_claimed(job)
  return job and tonumber(job.format) <= FORMAT and job.status == 'queued'
end

-- Returns the attempt's number.
local function begin_lease(job, token, lease_ms)
  local queued_at = redis.call('ZSCORE', key('queued', job.lane), job.id) or now
  leave_queue(job)
  observe('wait', now - queued_at)
  redis.call('ZADD', key('leases'), now + lease_ms, job.id)
  redis.call('HSET', key('job', job.id), 'status', 'running', 'token', token, 'started_at', now)
  return redis.call('HINCRBY', key('job', job.id), 'attempts', 1)
end

local function end_lease(job)
  redis.call('ZREM', key('leases'), job.id)
  redis.call('HDEL', key('job', job.id), 'token')
end

local function expire_at(job, moment)
  for _, name in ipairs(keys_of(job)) do redis.call('PEXPIREAT', name, moment) end
  redis.call('ZADD', key('expiries'), moment, job.owner .. ' ' .. job.id)
end

-- The only way to a final state. Until then a job's keys have no time to live.
local function finish(job, status, keep_ms)
  redis.call('HSET', key('job', job.id), 'status', status, 'finished_at', now)
  count_bytes(job, bytes_when_ended(job))
  expire_at(job, now + keep_ms)
  count('finished:' .. status)
  if job.status == 'running' then observe('solve', now - job.started_at) end
  -- The store's user may lack the right to publish. An error would not undo the writes above, only hide them.
  redis.pcall('PUBLISH', key('finished'), job.id)
end

local function cancel(job, keep_ms)
  if job.status == 'queued' then
    leave_queue(job)
    redis.call('LREM', key('messages', job.lane), 1, message(job.id))
  elseif job.status == 'running' then
    end_lease(job)
  else
    return
  end
  finish(job, 'cancelled', keep_ms)
end

local function fail(job, error_json, keep_ms)
  redis.call('HSET', key('job', job.id), 'error', error_json)
  finish(job, 'failed', keep_ms)
end

local function start_over(job)
  redis.call('DEL', key('job', job.id, 'trace'))
  redis.call('HDEL', key('job', job.id), 'progress', 'started_at')
  queue_first(job)
end

-- After a lost attempt. Returns the job's new status.
local function retry_or_fail(job, error_json, keep_ms)
  end_lease(job)
  if tonumber(job.attempts) >= MOST_ATTEMPTS then
    fail(job, error_json, keep_ms)
    return 'failed'
  end
  count('retries')
  start_over(job)
  return 'queued'
end
