-- Put in front of every script, after the constants of schema.py.
-- Times are milliseconds on the store's clock, the only one that all parts share.
--
-- Keys, after the prefix:
--   job:ID                        hash: the record
--   job:ID:request, :result       zlib-compressed JSON
--   job:ID:trace                  the live trace: JSON entries, each followed by a comma
--   owner:OWNER:jobs              sorted set: the owner's jobs, by age
--   owner:OWNER:waiting           set: those that are queued
--   owner:OWNER:idempotency:HASH  the job made under an idempotency key
--   queued:LANE                   sorted set: queued jobs, by when they were queued
--   messages:LANE                 list: the Celery queue
--   leases, workers, expiries     sorted sets, by when each member runs out
--   metrics                       hash of counters
--
-- A full store refuses a script only if its first write can add data. So every script but `create` and `report`
-- starts by removing something, and accepted jobs still run to their end.

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(...)
  return PREFIX .. table.concat({...}, ':')
end

local function read(id)
  local flat = redis.call('HGETALL', key('job', id))
  if #flat == 0 then return nil end
  local job = {}
  for i = 1, #flat, 2 do job[flat[i]] = flat[i + 1] end
  return job
end

-- Another owner's job looks the same as none.
local function owned(id, owner)
  local job = read(id)
  return job and job.owner == owner and job or nil
end

local function held(id, token)
  local job = read(id)
  return job and job.token == token and job or nil
end

local function record(id)
  return redis.call('HGETALL', key('job', id))
end

local function count(counter, amount)
  redis.call('HINCRBY', key('metrics'), counter, amount or 1)
end

local function observe(histogram, milliseconds)
  local bucket = 'inf'
  for _, bound in ipairs(BUCKETS_MS) do
    if milliseconds <= bound then bucket = bound break end
  end
  count(histogram .. ':' .. bucket)
  count(histogram .. ':sum', math.max(milliseconds, 0))
end

-- A task in Celery's message protocol 2, whose id is the job's. Queued here, it is as durable as the record.
local function message(id)
  return '{"body":"[[],{},{}]","content-type":"application/json","content-encoding":"utf-8",'
    .. '"headers":{"lang":"py","task":"' .. TASK .. '","id":"' .. id .. '"},'
    .. '"properties":{"delivery_tag":"' .. id .. '","delivery_info":{"exchange":"","routing_key":""}}}'
end

-- Celery takes from the right: LPUSH joins the back of the line, RPUSH the front.
local function enqueue(job, push)
  redis.call('HSET', key('job', job.id), 'status', 'queued')
  redis.call('SADD', key('owner', job.owner, 'waiting'), job.id)
  redis.call('ZADD', key('queued', job.lane), now, job.id)
  redis.call(push, key('messages', job.lane), message(job.id))
end

local function leave_queue(job)
  redis.call('ZREM', key('queued', job.lane), job.id)
  redis.call('SREM', key('owner', job.owner, 'waiting'), job.id)
end

local function end_lease(job)
  redis.call('ZREM', key('leases'), job.id)
  redis.call('HDEL', key('job', job.id), 'token')
end

local function keys_of(job)
  local keys = {key('job', job.id)}
  for _, part in ipairs({'request', 'result', 'trace'}) do keys[#keys + 1] = key('job', job.id, part) end
  if job.idempotency ~= '' then keys[#keys + 1] = key('owner', job.owner, 'idempotency', job.idempotency) end
  return keys
end

-- The only way to a final state, and the only place where a job's keys get a time to live.
local function finish(job, status, keep_ms)
  redis.call('HSET', key('job', job.id), 'status', status, 'finished_at', now)
  for _, name in ipairs(keys_of(job)) do redis.call('PEXPIRE', name, keep_ms) end
  redis.call('ZADD', key('expiries'), now + keep_ms, job.owner .. ' ' .. job.id)
  count('finished:' .. status)
  if job.status == 'running' then observe('solve', now - job.started_at) end
  redis.call('PUBLISH', key('finished'), job.id)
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
  enqueue(job, 'RPUSH')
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
