-- The queue of a lane, in which owners take turns.
--
--   messages:LANE           list: the Celery queue. Celery takes from its right end.
--   turns:LANE              sorted set: the same jobs in the same order, so that a new one can find its place
--   owner:OWNER:turns:LANE  sorted set: the owner's part of that
--   queued:LANE             sorted set: queued jobs, by when they were queued
--   owner:OWNER:waiting     set: the owner's queued jobs, in any lane
--
-- A job that Rangefix 0.1.0 queued has no turn, and keeps its place in the list.

-- A turn is `round * PLACES + place in the round`.
local PLACES = 65536

-- A task in Celery's message protocol 2, whose id is the job's. Queued here, it is as durable as the record.
local function message(id)
  return '{"body":"[[],{},{}]","content-type":"application/json","content-encoding":"utf-8",'
    .. '"headers":{"lang":"py","task":"' .. TASK .. '","id":"' .. id .. '"},'
    .. '"properties":{"delivery_tag":"' .. id .. '","delivery_info":{"exchange":"","routing_key":""}}}'
end

local function turn_at(turns, rank)
  return tonumber(redis.call('ZRANGE', turns, rank, rank, 'WITHSCORES')[2])
end

-- An owner's jobs are two rounds apart, and one with none waiting joins the round after the current one. So it waits
-- for at most one job of each other owner, and the rounds advance however quickly it comes back.
local function next_turn(job)
  local turns = key('turns', job.lane)
  local own_last = turn_at(key('owner', job.owner, 'turns', job.lane), -1)
  local round = math.floor((own_last or turn_at(turns, 0) or 0) / PLACES) + (own_last and 2 or 1)
  local first, last = round * PLACES, (round + 1) * PLACES - 1
  local taken = redis.call('ZREVRANGEBYSCORE', turns, last, first, 'WITHSCORES', 'LIMIT', 0, 1)[2]
  return taken and taken + 1 or first
end

local function mark_queued(job, turn)
  redis.call('HSET', key('job', job.id), 'status', 'queued')
  redis.call('SADD', key('owner', job.owner, 'waiting'), job.id)
  redis.call('ZADD', key('queued', job.lane), now, job.id)
  redis.call('ZADD', key('turns', job.lane), turn, job.id)
  redis.call('ZADD', key('owner', job.owner, 'turns', job.lane), turn, job.id)
end

local function queue_in_turn(job)
  local messages, turn = key('messages', job.lane), next_turn(job)
  local follower = redis.call('ZRANGEBYSCORE', key('turns', job.lane), turn, '+inf', 'LIMIT', 0, 1)[1]
  mark_queued(job, turn)
  if not follower then
    redis.call('LPUSH', messages, message(job.id))
  elseif redis.call('LINSERT', messages, 'AFTER', message(follower), message(job.id)) <= 0 then
    redis.call('RPUSH', messages, message(job.id))  -- a worker has just taken the follower
  end
end

local function queue_first(job)
  mark_queued(job, (turn_at(key('turns', job.lane), 0) or 1) - 1)
  redis.call('RPUSH', key('messages', job.lane), message(job.id))
end

local function leave_queue(job)
  redis.call('ZREM', key('queued', job.lane), job.id)
  redis.call('ZREM', key('turns', job.lane), job.id)
  redis.call('ZREM', key('owner', job.owner, 'turns', job.lane), job.id)
  redis.call('SREM', key('owner', job.owner, 'waiting'), job.id)
end
