-- wrk script: distinct messages, from a number of addresses in turn. load.py gives the arguments.
-- Fewer words or longer phrases would make many messages alike, and so a campaign.
local words = {}
for word in ([[hello we would like to book a table for our family on the evening of next week
and wanted ask whether you have room please let me know if there is parking nearby my mother
needs quiet seat thank very much could tell us when open in March or April it was lovely last
time so friends will come too one child does not eat fish can bring dog small train arrives at
half past six but may be late should I call ahead what about garden has roof rain left blue
scarf by window did anyone find kind regards from neighbours birthday cake chairs menu lunch
two three four Sunday Monday Friday morning sorry change date because sister ill hope that fine
guten Tag wir möchten gern einen Termin für nächste Woche vereinbaren bitte rufen Sie mich
zurück vielen Dank und freundliche Grüße ich habe eine Frage zu der Rechnung vom Mai die
Heizung im Bad wird seit gestern nicht mehr warm kann jemand am Dienstag oder Mittwoch kommen
mein Sohn ist dann Hause Schlüssel liegt bei den Nachbarn leider müssen das Treffen verschieben
weil Zug ausfällt gibt es noch Plätze Kurs Herbst wie lange dauert Führung durch Haus mit
Kindern Rollstuhl Eingang Hof Fahrrad abholen wäre auch später möglich schönes Wochenende]]):gmatch("%S+") do
  words[#words + 1] = word
end

local phrases, count, senders, length, pause = {}

function init(args)
  count, senders, length, pause = tonumber(args[1]), tonumber(args[2]), tonumber(args[3]), tonumber(args[4])
  if pause > 0 then delay = function() return pause end end
  math.randomseed(count + 1)
  for number = 1, 65536 do
    local phrase = {}
    for position = 1, 7 do phrase[position] = words[math.random(#words)] end
    phrases[number] = table.concat(phrase, " ") .. (number % 2 == 0 and "." or ",")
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
