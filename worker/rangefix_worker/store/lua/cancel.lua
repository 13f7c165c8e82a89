-- Stop a job, if it has not ended. Returns its record.
local id, owner, keep_ms = unpack(ARGV)
local job = owned(id, owner)
if not job then return {} end
cancel(job, keep_ms)
return record(id)
