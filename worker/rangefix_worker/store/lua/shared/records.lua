-- The files of this folder are put in front of every script, after the constants of schema.py. This one comes first.
-- Times are milliseconds on the store's clock, the only one that all parts share.
--
-- Keys, after the prefix:
--   job:ID                        hash: the record
--   job:ID:request, :result       zlib-compressed JSON
--   job:ID:trace                  the live trace: JSON entries, each followed by a comma
--   owner:OWNER:jobs              sorted set: the owner's jobs, by age
--   owner:OWNER:idempotency:HASH  the job made under an idempotency key
--   leases, workers, expiries     sorted sets, by when each member runs out
--   metrics                       hash of counters
-- and those that queue.lua and usage.lua list.
--
-- A full store refuses a script only if its first write can add data. So every script but `create` and `report`
-- starts by removing something, and accepted jobs still run to their end.

local function key(...)
  return PREFIX .. table.concat({...}, ':')
end

-- A write that changes nothing shows whether one that adds data would be refused. This is the error, or ''.
local probe = redis.pcall('SET', key('probe'), '', 'XX')
local write_refusal = probe and probe.err or ''

-- A primary that has become a replica would still answer reads, from data that may be stale.
if write_refusal:find('READONLY') then return redis.error_reply('READONLY The store is a replica.') end

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function record(id)
  return redis.call('HGETALL', key('job', id))
end

local function read(id)
  local flat = record(id)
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

local function keys_of(job)
  local keys = {key('job', job.id)}
  for _, part in ipairs({'request', 'result', 'trace'}) do keys[#keys + 1] = key('job', job.id, part) end
  if job.idempotency ~= '' then keys[#keys + 1] = key('owner', job.owner, 'idempotency', job.idempotency) end
  return keys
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
