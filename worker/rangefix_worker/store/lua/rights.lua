-- Takes calls, each as a JSON list of its words. Returns the positions of those that this user may not make.
-- Before Redis 7 a script cannot ask, and returns nothing.
if not redis.acl_check_cmd then return false end
local denied = {}
for i, call in ipairs(ARGV) do
  local is_known, is_allowed = pcall(redis.acl_check_cmd, unpack(cjson.decode(call)))
  if is_known and not is_allowed then denied[#denied + 1] = i - 1 end
end
return denied
