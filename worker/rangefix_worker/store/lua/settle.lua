-- End an attempt, if its lease still holds. Returns the job's new status, or nothing.
-- A solver that names its lane is ready for another quick job. It gets the status, and that job's id and request.
local id, token, keep_ms, outcome, content, progress, solver_lane = unpack(ARGV)
local job = held(id, token)
if not job then return false end
if outcome == 'lost' then return retry_or_fail(job, content, keep_ms) end

end_lease(job)
if outcome == 'handed_back' then
  redis.call('HINCRBY', key('job', id), 'attempts', -1)
  start_over(job)
  return 'queued'
elseif outcome == 'failed' then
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
if not following then return {outcome} end
local next_id = cjson.decode(following).headers.id
local next_job = read(next_id)
local is_light = next_job and tonumber(next_job.request_bytes) <= LIGHT_BYTES
return {outcome, next_id, is_light and redis.call('GET', key('job', next_id, 'request')) or false}
