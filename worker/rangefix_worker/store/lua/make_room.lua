-- Drop delivered jobs of one owner until so many bytes are free, or a batch is done. Returns the bytes freed.
local keep_delivered_ms, wanted = ARGV[1], tonumber(ARGV[2])
local BATCH = 200  -- a few milliseconds, for which the store serves no one else
local owner, ids = droppable(keep_delivered_ms, BATCH)
local freed = 0
for _, id in ipairs(ids) do
  if freed >= wanted then break end
  freed = freed + math.max(forget(owner, id), 1)
  count('dropped:delivered')
end
return freed
