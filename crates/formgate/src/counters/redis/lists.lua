-- Takes a node's list entries, keeping the later version of each, and gives those after a position.
--
-- KEYS: the entries by name, their positions, their ends. An entry starts with the 16 digits of
-- the time when it changed.
-- ARGV: the time, the keys' lifetime, the position, the size of a page, and for each entry its
-- name, its end and itself.

local entries, positions, ends = unpack(KEYS)
local now, lifetime, after, page = unpack(ARGV, 1, 4)

-- If Redis has evicted one of them, the others make no sense.
if redis.call('EXISTS', entries, positions, ends) % 3 ~= 0 then
  redis.call('DEL', entries, positions, ends)
end

for _, name in ipairs(redis.call('ZRANGEBYSCORE', ends, 0, now, 'LIMIT', 0, page)) do
  redis.call('HDEL', entries, name)
  redis.call('ZREM', positions, name)
  redis.call('ZREM', ends, name)
end

if #ARGV > 4 then
  -- Taken from the clock, positions go on rising even after all keys were lost.
  local time, last = redis.call('TIME'), redis.call('ZRANGE', positions, -1, -1, 'WITHSCORES')[2]
  local position = math.max(time[1] * 1000000 + time[2], tonumber(last or 0))
  for at = 5, #ARGV, 3 do
    local name, its_end, entry = unpack(ARGV, at, at + 2)
    local known = redis.call('HGET', entries, name)
    if not known or tonumber(known:sub(1, 16)) < tonumber(entry:sub(1, 16)) then
      position = position + 1
      redis.call('HSET', entries, name, entry)
      redis.call('ZADD', positions, string.format('%.0f', position), name)
      redis.call('ZADD', ends, its_end, name)
    end
  end
end

for _, key in ipairs(KEYS) do
  redis.call('PEXPIRE', key, lifetime)
end

local found = redis.call('ZRANGEBYSCORE', positions, '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, page)
local news = {}
for at = 1, #found, 2 do
  news[#news + 1] = { tonumber(found[at + 1]), found[at], redis.call('HGET', entries, found[at]) }
end
return news
