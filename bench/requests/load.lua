-- For wrk. Each line of the file is a header for a GET, or a JSON body for a POST. Requests take one at random.
local requests = {}
local threads = {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  if args[1] then
    for line in io.lines(args[1]) do
      local name, value = line:match("^([%w-]+): (.*)$")
      local get = name and wrk.format("GET", nil, { [name] = value })
      table.insert(requests, get or wrk.format("POST", nil, { ["Content-Type"] = "application/json" }, line))
    end
  else
    requests[1] = wrk.format()
  end
  math.randomseed(os.time())
end

function request()
  return requests[math.random(#requests)]
end

function response(status)
  if status ~= 200 then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.write + errors.timeout
  for _, thread in ipairs(threads) do failed = failed + thread:get("wrong") end
  print(string.format('RESULT {"requests":%d,"micros":%d,"failed":%d,"p50":%d,"p99":%d}',
    summary.requests, summary.duration, failed, latency:percentile(50), latency:percentile(99)))
end
