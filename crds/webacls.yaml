# Generated from crds/src. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: webacls.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: WebAcl
    listKind: WebAclList
    plural: webacls
    singular: webacl
    shortNames:
    - acl
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: Firewall rules for the Stages that name it.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              defaultAction:
                type: object
                x-kubernetes-preserve-unknown-fields: true
                description: "`{Allow: {}}` or `{Block: {}}`, for a request that no rule decides."
              arn:
                type: string
                description: The ARN in `$context.webaclArn`. Made from the name unless given.
              rules:
                type: array
                items:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                description: "Rules in WAFv2's shape: Name, Priority, Statement, Action and RuleLabels."
              ipSets:
                type: object
                description: Address ranges, by the name or ARN that an IPSetReferenceStatement uses.
                additionalProperties:
                  type: array
                  items:
                    type: string
              regexPatternSets:
                type: object
                description: Patterns, by the name or ARN that a RegexPatternSetReferenceStatement uses.
                additionalProperties:
                  type: array
                  items:
                    type: string
              customResponseBodies:
                type: object
                description: "`{ContentType, Content}`, by CustomResponseBodyKey."
                additionalProperties:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
            required:
            - defaultAction
            description: Firewall rules for the Stages that name it.
          status:
            type: object
            properties:
              observedGeneration:
                type: integer
                format: int64
                description: The generation that this status describes.
              conditions:
                type: array
                items:
                  description: One aspect of an object's state.
                  type: object
                  properties:
                    type:
                      description: The aspect.
                      type: string
                    status:
                      description: True, False or Unknown.
                      type: string
                    reason:
                      description: The cause, as one word.
                      type: string
                    message:
                      description: The cause, with the field at fault.
                      type: string
                    lastTransitionTime:
                      description: When `status` last changed.
                      type: string
                      format: date-time
                    observedGeneration:
                      description: The generation that this condition describes.
                      type: integer
                      format: int64
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                description: >-
                  Ready is true once every connected data plane pod has acknowledged this
                  generation.
                x-kubernetes-list-type: map
                x-kubernetes-list-map-keys:
                - type
              warnings:
                type: array
                items:
                  type: string
                description: Things that work, but probably not as meant.
              revision:
                type: string
                description: An API's newest valid revision, or the one that a Stage serves.
              canaryRevision:
                type: string
                description: The revision that a Stage's canary serves.
              apiId:
                type: string
                description: The API's id in ARNs.
              invokeUrl:
                type: string
                description: Where a Stage, or a quick-create HTTP API, answers.
              address:
                type: string
                description: What a DomainName's DNS record should point to.
            description: What the operator last observed.
            default:
              observedGeneration: -1
