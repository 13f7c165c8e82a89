-- Stop a job and forget it. Returns 1 if there was one.
local id, owner, keep_ms = unpack(ARGV)
local job = owned(id, owner)
if not job then return 0 end
cancel(job, keep_ms)
forget(owner, id)
return 1
