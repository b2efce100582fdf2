-- wrk script: distinct messages, from a number of addresses in turn. load.py gives the arguments.
local words = {}
for word in ([[hello we would like to book a table for our family on the evening of next week
and wanted to ask whether you have room please let me know if there is parking nearby my
mother needs a quiet seat thank you very much guten Tag wir möchten gern einen Termin für
nächste Woche vereinbaren bitte rufen Sie mich zurück vielen Dank und freundliche Grüße]]):gmatch("%S+") do
  words[#words + 1] = word
end

local phrases, count, senders, length, pause = {}

function init(args)
  count, senders, length, pause = tonumber(args[1]), tonumber(args[2]), tonumber(args[3]), tonumber(args[4])
  if pause > 0 then delay = function() return pause end end
  math.randomseed(count + 1)
  for number = 1, 4096 do
    local phrase = {}
    for position = 1, 21 do phrase[position] = words[math.random(#words)] end
    phrases[number] = table.concat(phrase, " ") .. "."
  end
end

local HEAD = "POST /f/contact HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
  .. "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0\r\n"
  .. "Accept: application/json\r\nAccept-Language: de,en;q=0.5\r\n"

function request()
  count = count + 1
  local sender, message = count % senders, {}
  for position = 1, length do message[position] = phrases[math.random(#phrases)] end
  local body = string.format(
    '{"name":"Anna Beispiel","email":"anna%d@example.org","phone":"+49 151 2%07d","message":"%s"}',
    count, count % 10000000, table.concat(message, " "))
  return string.format("%sX-Forwarded-For: 198.%d.%d.%d\r\nContent-Length: %d\r\n\r\n%s", HEAD,
    18 + math.floor(sender / 65536), math.floor(sender / 256) % 256, sender % 256, #body, body)
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('{"requests":%d,"refused":%d,"broken":%d,"seconds":%f,"p99_ms":%f}\n',
    summary.requests, errors.status, errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration / 1e6, latency:percentile(99) / 1000))
end
