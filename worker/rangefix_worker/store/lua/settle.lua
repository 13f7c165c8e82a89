-- End an attempt, if its lease still holds. Returns the job's new status, or nothing.
local id, token, keep_ms, outcome, content, progress = unpack(ARGV)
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
  finish(job, 'succeeded', keep_ms)
end
return outcome
