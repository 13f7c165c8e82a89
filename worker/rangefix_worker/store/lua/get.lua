-- Returns a job's record, which is empty if the owner has no such job.
local id, owner = unpack(ARGV)
return owned(id, owner) and record(id) or {}
