-- One step of a walk over the jobs that have ended. It shortens their lives to the present setting, and counts the
-- bytes of those that Rangefix 0.1.0 stored. Returns the next cursor, which is 0 at the end.
local cursor, keep_ms = unpack(ARGV)
local BATCH = 500
redis.call('DEL', key('probe'))  -- so that a full store allows the rest
local following, entries = unpack(redis.call('ZSCAN', key('expiries'), cursor, 'COUNT', BATCH))
for i = 1, #entries, 2 do
  local owner, id = string.match(entries[i], '(%S+) (%S+)')
  local job = read(id)
  if job and tonumber(job.format) <= FORMAT then
    local due = job.finished_at + keep_ms
    if due <= now then
      forget(owner, id)
      count('dropped:expired')
    else
      if due < tonumber(entries[i + 1]) then expire_at(job, due) end
      if counted_bytes(owner, id) == 0 then count_bytes(job, bytes_when_ended(job)) end
    end
  end
end
return following
