-- Say that a worker is ready, if it is named, and renew the leases given as pairs of id and token.
-- Returns the time, the tokens that are lost, and each lane's next message.
local worker, lease_ms = ARGV[1], ARGV[2]
redis.call('ZREMRANGEBYSCORE', key('workers'), '-inf', now)
if worker ~= '' then redis.call('ZADD', key('workers'), now + lease_ms, worker) end
local lost = {}
for i = 3, #ARGV, 2 do
  if held(ARGV[i], ARGV[i + 1]) then
    redis.call('ZADD', key('leases'), now + lease_ms, ARGV[i])
  else
    lost[#lost + 1] = ARGV[i + 1]
  end
end
local heads = {}
for i, lane in ipairs(LANES) do heads[i] = redis.call('LINDEX', key('messages', lane), -1) or '' end
return {now, lost, heads}
