-- End an attempt, if its lease still holds. Returns the job's new status, or nothing.
-- A solver that names its lane is ready for another quick job, which is claimed for it in the same write to the disk.
-- It gets a list: the status and, if there is such a job, its id, token, attempt and request.
local id, token, keep_ms, outcome, content, progress, solver_lane, lease_ms = unpack(ARGV)

-- The next token follows from this one, so that its job can be found if the solver never hears of it.
local next_token = redis.sha1hex(token)

local function claimed_next()
  for _, leased_id in ipairs(redis.call('ZRANGE', key('leases'), 0, -1)) do
    local leased = held(leased_id, next_token)
    if leased then return leased end
  end
end

local function with_next(next_job, attempt)
  local is_light = tonumber(next_job.request_bytes) <= LIGHT_BYTES
  local request = is_light and redis.call('GET', key('job', next_job.id, 'request'))
  return {outcome, next_job.id, next_token, attempt, request}
end

local function hand_back(job)
  end_lease(job)
  redis.call('HINCRBY', key('job', job.id), 'attempts', -1)
  start_over(job)
  return 'queued'
end

local job = held(id, token)
if not job then
  local unheard = claimed_next()
  -- Either the call was sent again because its answer was lost, or the solver was stopped while it waited for that.
  if unheard and solver_lane then return with_next(unheard, tonumber(unheard.attempts)) end
  if unheard and (outcome == 'lost' or outcome == 'handed_back') then hand_back(unheard) end
  return false
end
if outcome == 'lost' then return retry_or_fail(job, content, keep_ms) end
if outcome == 'handed_back' then return hand_back(job) end

end_lease(job)
if outcome == 'failed' then
  fail(job, content, keep_ms)
else
  redis.call('DEL', key('job', id, 'trace'))
  redis.call('SET', key('job', id, 'result'), content)
  redis.call('HSET', key('job', id), 'result_bytes', #content, 'progress', progress)
  job.result_bytes = #content
  finish(job, 'succeeded', keep_ms)
end
if not solver_lane then return outcome end

-- A general solver goes back to Celery if its own lane has work.
local is_wanted_elsewhere = solver_lane ~= 'quick' and redis.call('EXISTS', key('messages', solver_lane)) == 1
local following = not is_wanted_elsewhere and redis.call('RPOP', key('messages', 'quick'))
local next_job = following and read(cjson.decode(following).headers.id)
if not can_be_claimed(next_job) then return {outcome} end
return with_next(next_job, begin_lease(next_job, next_token, lease_ms))
