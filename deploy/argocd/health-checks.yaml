# Generated from health.lua by deploy/generate.py. Do not edit.
# A merge patch for Argo CD's ConfigMap argocd-cm.
data:
  resource.customizations.health.portico.dev_ApiKey: |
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
  resource.customizations.health.portico.dev_ApiRevision: |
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
  resource.customizations.health.portico.dev_Authorizer: |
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
  resource.customizations.health.portico.dev_Backend: |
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
  resource.customizations.health.portico.dev_DomainName: |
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
  resource.customizations.health.portico.dev_HttpApi: |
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
  resource.customizations.health.portico.dev_Model: |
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
  resource.customizations.health.portico.dev_Principal: |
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
  resource.customizations.health.portico.dev_RestApi: |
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
  resource.customizations.health.portico.dev_Route: |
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
  resource.customizations.health.portico.dev_Stage: |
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
  resource.customizations.health.portico.dev_UsagePlan: |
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
  resource.customizations.health.portico.dev_WebAcl: |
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
  resource.customizations.health.portico.dev_WebSocketApi: |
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
