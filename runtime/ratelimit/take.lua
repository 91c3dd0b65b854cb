-- Spends a token of every bucket in KEYS, or of none. A bucket is the time at which it is full again.
-- ARGV has three values a key: microseconds a token, the most debt that still leaves a token, and 1 to spend or 0 to look.
-- Returns the position of the bucket that refused (0 for none), and then each bucket's debt.
local clock = redis.call('TIME') -- one clock, however far the replicas' own are apart
local now = clock[1] * 1000000 + clock[2]
local reply = {0}
for i, key in ipairs(KEYS) do
  local debt = math.max(0, (tonumber(redis.call('GET', key)) or 0) - now)
  reply[i + 1] = debt
  if reply[1] == 0 and debt > tonumber(ARGV[3 * i - 1]) then
    reply[1] = i
  end
end
if reply[1] == 0 then
  for i, key in ipairs(KEYS) do
    if ARGV[3 * i] == '1' then
      local debt = reply[i + 1] + ARGV[3 * i - 2]
      reply[i + 1] = debt
      redis.call('SET', key, string.format('%.0f', now + debt), 'PX', string.format('%.0f', math.ceil(debt / 1000) + 1))
    end
  end
end
return reply
