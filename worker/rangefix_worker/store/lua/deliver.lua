-- Note that results were fetched whole. Takes pairs of owner and id.
redis.call('DEL', key('probe'))  -- so that a full store allows the rest
for i = 1, #ARGV, 2 do
  local owner, id = ARGV[i], ARGV[i + 1]
  local job = owned(id, owner)
  if job and job.status == 'succeeded' then
    if counted_bytes(owner, id) == 0 then count_bytes(job, bytes_when_ended(job)) end  -- stored by Rangefix 0.1.0
    redis.call('ZADD', key('owner', owner, 'delivered'), 'NX', now, id)
  end
end
return 1
