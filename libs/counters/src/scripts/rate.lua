-- Takes tokens from a bucket. Returns those granted, those left, and the microseconds until there is one.
local rate, burst = tonumber(ARGV[1]), tonumber(ARGV[2])
local need, spare, divisor, returned = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6])
local time = redis.call('TIME')
local now = time[1] * 1e6 + time[2]
local stored = redis.call('HMGET', KEYS[1], 'tokens', 'at')
local tokens, at = tonumber(stored[1]) or burst, tonumber(stored[2]) or now

tokens = math.min(burst, tokens + returned + math.max(0, now - at) * rate / 1e6)
local granted = math.min(need, math.floor(tokens))
granted = granted + math.min(spare, math.floor((tokens - granted) / divisor))
tokens = tokens - granted

redis.call('HSET', KEYS[1], 'tokens', tokens, 'at', now)
redis.call('EXPIRE', KEYS[1], math.min(math.ceil(burst / rate), 400 * 86400) + 3600)
return {granted, math.floor(tokens), math.ceil(math.max(0, 1 - tokens) / rate * 1e6)}
