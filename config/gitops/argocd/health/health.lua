-- The health of any of Tenantry's kinds. Waiting for a parent, a role or a table
-- is Progressing; only Stalled, which needs a person, is Degraded.
local status = obj.status or {}
local annotations = obj.metadata.annotations or {}

local function condition(kind)
  for _, c in ipairs(status.conditions or {}) do
    if c.type == kind then
      return c
    end
  end
  return {}
end

local paused = annotations["tenantry.dev/paused"]
if paused ~= nil and paused ~= "false" then
  return { status = "Suspended", message = "Reconciling is paused by the annotation tenantry.dev/paused." }
end

-- Conditions about an older generation say nothing about this one.
if status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "Waiting for the operator to see this change." }
end

local stalled, ready = condition("Stalled"), condition("Ready")
if stalled.status == "True" then
  return { status = "Degraded", message = stalled.message }
end
if ready.status == "True" then
  return { status = "Healthy", message = ready.message }
end
return { status = "Progressing", message = ready.message }
