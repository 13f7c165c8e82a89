-- Returns a job's record, which is empty if the owner has no such job. A small result comes with it.
local id, owner = unpack(ARGV)
local job = owned(id, owner)
if not job then return {} end
local flat = record(id)
if job.result_bytes and tonumber(job.result_bytes) <= LIGHT_BYTES then
  flat[#flat + 1] = 'result'
  flat[#flat + 1] = redis.call('GET', key('job', id, 'result'))
end
return flat
