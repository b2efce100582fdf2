-- Says whether a node may join, and leaves its mark.
-- ARGV: the mark's lifetime in seconds (0: leave none), the mark, the marks that it may replace.

local known = redis.call('GET', KEYS[1])
for at = 2, #ARGV do
  if not known or known == ARGV[at] then
    if ARGV[1] ~= '0' then
      redis.call('SET', KEYS[1], ARGV[2], 'EX', ARGV[1])
    end
    return 1
  end
end
return 0
