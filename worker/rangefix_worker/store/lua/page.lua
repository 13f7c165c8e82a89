-- An owner's jobs from before a cursor, newest first. Returns the next cursor and the records, empty where expired.
local owner, before, limit = ARGV[1], ARGV[2], tonumber(ARGV[3])
local listing = key('owner', owner, 'jobs')
local found = redis.call('ZREVRANGEBYSCORE', listing, '(' .. before, '-inf', 'WITHSCORES', 'LIMIT', 0, limit + 1)
local records = {}
for i = 1, math.min(#found / 2, limit) do records[i] = record(found[2 * i - 1]) end
return {#found / 2 > limit and found[2 * limit] or '', records}
