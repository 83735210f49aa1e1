-- Sets what one holder has of a period's quota, and grants it more. Returns what was granted, and what is left.
-- A holder states totals and numbers its calls, so a call that is lost, late or repeated does no harm.
local usage, holder = KEYS[1], KEYS[2]
local period, today, oldest, retention, expiry = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local limit, offset_if_new = tonumber(ARGV[6]), tonumber(ARGV[7])
local sequence, keep = tonumber(ARGV[8]), tonumber(ARGV[9])
local need, spare, divisor = tonumber(ARGV[10]), tonumber(ARGV[11]), tonumber(ARGV[12])
local start = string.sub(period, -10)

local stored = redis.call('HMGET', usage, 'taken:' .. period, 'extra:' .. period, 'first')
local taken, extra, first = tonumber(stored[1]), tonumber(stored[2]) or 0, stored[3] or today
if not taken then
  -- A new period, or a plan whose kind of period has changed: the days so far count.
  taken = 0
  local fields = redis.call('HGETALL', usage)
  for index = 1, #fields, 2 do
    local field, day = fields[index], string.match(fields[index], '%d%d%d%d%-%d%d%-%d%d$')
    if day and day < oldest then
      redis.call('HDEL', usage, field)
    elseif day and day >= start and day <= today and field == 'used:' .. day then
      taken = taken + fields[index + 1]
    end
  end
end
if first >= start then
  limit = math.max(0, limit - offset_if_new)
end
limit = limit + extra

local before = redis.call('HMGET', holder, 'sequence', 'held')
local latest, held = tonumber(before[1]) or 0, tonumber(before[2]) or 0
if sequence <= latest then
  return {sequence == latest and held - keep or 0, limit - taken, 0}
end

taken = taken - held + keep
local free = math.max(0, limit - taken)
local granted = math.min(need, free)
granted = granted + math.min(spare, math.floor((free - granted) / divisor))
taken = taken + granted
redis.call('HSET', usage, 'taken:' .. period, taken, 'first', first)
redis.call('HSET', holder, 'sequence', sequence, 'held', keep + granted)
for index = 13, #ARGV, 2 do
  local field, used = 'used:' .. ARGV[index], tonumber(ARGV[index + 1])
  local more = used - (tonumber(redis.call('HGET', holder, field)) or 0)
  if more > 0 then
    redis.call('HINCRBY', usage, field, more)
    redis.call('HSET', holder, field, used)
  end
end
redis.call('EXPIRE', usage, retention)
redis.call('EXPIRE', holder, expiry)
return {granted, limit - taken, 0}
