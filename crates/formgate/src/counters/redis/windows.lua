-- The sliding windows of formgate-core's limit.rs: first changes, then claims, all or none.
--
-- A window is a sorted set of hits, scored by their time. The member `cooling` has the end of a
-- cool-down as a negative score, which keeps it out of every range of hits.
--
-- ARGV: the time (0: Redis's own), an id for this call, and for each key an action, max, per,
-- cool_down and age. Times come as ages, so no node's clock matters.
-- Gives 1 if the claims are granted, and for each one what remains, the time until that rises,
-- and the time since the newest hit (-1: none).

local now, id = tonumber(ARGV[1]), ARGV[2]
-- A test's clock stands still while keys expire.
local rounding, outlast = 0, 3600000
if now == 0 then
  local time = redis.call('TIME')
  now, rounding, outlast = time[1] * 1000 + math.floor(time[2] / 1000), 2, 0
end

local function hits_at(window, time)
  return redis.call('ZCOUNT', window.key, time - window.per + 1, '+inf')
end

local function cooling_for(window)
  local score = window.cool_down > 0 and redis.call('ZSCORE', window.key, 'cooling')
  local left = score and -tonumber(score) - now or 0
  return (left > 0 and left <= window.lifetime + window.cool_down) and left or 0
end

local function nth_newest(window, n)
  return tonumber(redis.call('ZRANGE', window.key, -n, -n, 'WITHSCORES')[2])
end

local function take(window, time)
  if not window.is_new then
    redis.call('ZREMRANGEBYSCORE', window.key, 0, time - window.per)
  end
  redis.call('ZADD', window.key, time, window.hit)
  if window.cool_down > 0 and hits_at(window, time) >= window.max then
    local cooling = math.max(time + window.cool_down - now, cooling_for(window))
    redis.call('ZADD', window.key, -(now + cooling), 'cooling')
  end
  redis.call('PEXPIRE', window.key, window.lifetime + outlast)
end

local function give_back(window, time)
  local hit = redis.call('ZREVRANGEBYSCORE', window.key, time + rounding, 0, 'LIMIT', 0, 1)[1]
  if hit then
    redis.call('ZREM', window.key, hit, 'cooling')
  end
end

local function usage(window)
  local hits, cooling = window.hits, cooling_for(window)
  local remaining, reset_in, idle_for = math.max(window.max - hits, 0), 0, -1
  if hits > 0 and window.max > 0 then
    local newest, counted = window.is_new and now or nth_newest(window, 1), math.min(hits, window.max)
    reset_in = (counted == 1 and newest or nth_newest(window, counted)) + window.per - now
    idle_for = math.max(now - newest, 0)
  end
  if cooling > 0 then
    return { 0, math.max(remaining == 0 and reset_in or 0, cooling), idle_for }
  end
  return { remaining, reset_in, idle_for }
end

local claims, granted = {}, true
for at, key in ipairs(KEYS) do
  local action, max, per, cool_down, age = unpack(ARGV, 5 * at - 2, 5 * at + 2)
  local window = {
    key = key,
    action = action,
    hit = id .. at,
    max = tonumber(max),
    per = tonumber(per),
    cool_down = tonumber(cool_down),
    lifetime = math.max(tonumber(per), tonumber(cool_down)),
  }
  if action == 'hit' then
    take(window, now - age)
  elseif action == 'give_back' then
    give_back(window, now - age)
  elseif action == 'clear' then
    redis.call('DEL', key)
  else
    claims[#claims + 1] = window
    -- Most keys are new, and need none of the other reads.
    window.is_new, window.hits = redis.call('EXISTS', key) == 0, 0
    if not window.is_new then
      -- A clock that is set back a year must not make anyone wait that long.
      redis.call('ZREMRANGEBYSCORE', key, now + window.lifetime + 1, '+inf')
      window.hits = hits_at(window, now)
    end
    if granted and action ~= 'look' then
      granted = window.hits < window.max and cooling_for(window) == 0
    end
  end
end

local usages = {}
for at, window in ipairs(claims) do
  if granted and window.action == 'take' then
    take(window, now)
    window.hits = window.hits + 1
  end
  usages[at] = usage(window)
end
return { granted and 1 or 0, usages }
