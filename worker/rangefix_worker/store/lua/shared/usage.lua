-- How much of the store's memory each owner holds, and what may be dropped.
--
--   usage                  sorted set: owners, by the bytes that they hold
--   owner:OWNER:sizes      hash: the bytes counted for each job. It outlasts the record, which the store expires itself.
--   owner:OWNER:delivered  sorted set: the jobs whose result the owner has fetched whole, by when it first did

-- What a record, its keys and its entries in the sets take. Measured on Valkey 9.1, and rounded up.
local RECORD_BYTES = 1600

-- A result is stored however full the store is, so room is set aside for it: about as much as its request takes.
local function bytes_when_accepted(request_bytes)
  return RECORD_BYTES + 2 * request_bytes
end

local function bytes_when_ended(job)
  return RECORD_BYTES + job.request_bytes + (job.result_bytes or 0)
end

local function counted_bytes(owner, id)
  return tonumber(redis.call('HGET', key('owner', owner, 'sizes'), id)) or 0
end

local function count_bytes(job, bytes)
  redis.call('ZINCRBY', key('usage'), bytes - counted_bytes(job.owner, job.id), job.owner)
  redis.call('HSET', key('owner', job.owner, 'sizes'), job.id, bytes)
end

-- Remove all that is left of a job that has ended. Returns the bytes that were counted for it.
local function forget(owner, id)
  local job, bytes, sizes = read(id), counted_bytes(owner, id), key('owner', owner, 'sizes')
  if job then redis.call('DEL', unpack(keys_of(job))) end
  redis.call('ZREM', key('expiries'), owner .. ' ' .. id)
  redis.call('ZREM', key('owner', owner, 'jobs'), id)
  redis.call('ZREM', key('owner', owner, 'delivered'), id)
  redis.call('HDEL', sizes, id)
  if redis.call('EXISTS', sizes) == 1 then
    redis.call('ZINCRBY', key('usage'), -bytes, owner)
  else
    redis.call('ZREM', key('usage'), owner)
  end
  return bytes
end

-- The oldest jobs that may be dropped, of the owner that holds the most and has any. Returns the owner and their ids.
local function droppable(keep_delivered_ms, most)
  for _, owner in ipairs(redis.call('ZREVRANGE', key('usage'), 0, -1)) do
    local delivered = key('owner', owner, 'delivered')
    local ids = redis.call('ZRANGEBYSCORE', delivered, '-inf', now - keep_delivered_ms, 'LIMIT', 0, most)
    if #ids > 0 then return owner, ids end
  end
  return nil, {}
end

-- The bytes that count against `maxmemory`, and that limit, which is 0 if there is none. Nothing if INFO is denied.
local function memory()
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return nil end
  local function figure(name)
    return tonumber(info:match('\n' .. name .. ':(%d+)')) or 0
  end
  return figure('used_memory') - figure('mem_not_counted_for_evict'), figure('maxmemory')
end
