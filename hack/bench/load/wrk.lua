-- Sends the requests in the file args[1], each ended by a NUL, round and round.
-- With args[2] set to "once" it ends the run before any would be sent again.
local ffi = require("ffi")
ffi.cdef("int getpid(void); int kill(int pid, int signal);")
local SIGINT = 2

local requests, sent, once = {}, 0, false

function init(args)
  local file = assert(io.open(args[1], "rb"))
  local text, from = file:read("*a"), 1
  file:close()
  while from <= #text do
    local stop = text:find("\0", from, true)
    requests[#requests + 1], from = text:sub(from, stop - 1), stop + 1
  end
  once = args[2] == "once"
end

function request()
  sent = sent + 1
  if once and sent > #requests then
    -- wrk's main thread sleeps out the duration unless it is interrupted.
    wrk.thread:stop()
    ffi.C.kill(ffi.C.getpid(), SIGINT)
    return ""
  end
  return requests[(sent - 1) % #requests + 1]
end

function done(summary)
  local e = summary.errors
  io.write(string.format("result %d %d %d %d\n", summary.requests, summary.duration, e.status, e.connect + e.read + e.write + e.timeout))
end
