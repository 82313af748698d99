-- For wrk: sends a file's requests in turn. Its last line is the rate, the 99th percentile, the failures and the statuses.
local requests, turn, only = {}, 0, nil
statuses = {}

function setup(thread)
  only = thread
end

function init(args)
  for each in io.open(args[1], "rb"):read("*a"):gmatch("(%Z+)%z") do
    requests[#requests + 1] = each
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status)
  statuses[status] = true
end

function done(summary, latency)
  local errors = summary.errors
  local facts = {summary.requests / summary.duration * 1e6, latency:percentile(99), errors.connect + errors.read + errors.write + errors.timeout}
  for status in pairs(only:get("statuses")) do
    facts[#facts + 1] = status
  end
  print(table.concat(facts, " "))
end
