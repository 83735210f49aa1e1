-- The health of any Portico object, from its Ready condition.
local passing = { Pending = true, NoDataPlane = true, NoEndpoints = true }

for _, condition in ipairs(obj.status and obj.status.conditions or {}) do
  if condition.type == "Ready" and condition.observedGeneration == obj.metadata.generation then
    if condition.status == "True" then
      return { status = "Healthy", message = condition.message }
    end
    return { status = passing[condition.reason] and "Progressing" or "Degraded", message = condition.message }
  end
end
return { status = "Progressing", message = "waiting for the operator" }
