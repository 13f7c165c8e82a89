-- Add to the live trace, at an offset so that a repeat is harmless. Returns 0 if the lease is gone.
local id, token, offset, entries, progress = unpack(ARGV)
if not held(id, token) then return 0 end
if entries ~= '' then
  redis.call('SETRANGE', key('job', id, 'trace'), offset, entries)
  redis.call('HSET', key('job', id), 'progress', progress)
end
return 1
