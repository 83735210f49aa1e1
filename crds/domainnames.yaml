# Generated from crds/src. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: domainnames.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: DomainName
    listKind: DomainNameList
    plural: domainnames
    singular: domainname
    shortNames:
    - dom
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Host
      type: string
      jsonPath: .spec.domainName
    - name: Address
      type: string
      jsonPath: .status.address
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
        description: A host, its certificate and its base path mappings.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              domainName:
                type: string
                description: >-
                  The host, or a wildcard such as `*.example.com`. The oldest claim to it wins,
                  so it cannot be changed.
                maxLength: 253
                pattern: ^(\*\.)?([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)*[a-z0-9]([a-z0-9-]*[a-z0-9])?$
                x-kubernetes-validations:
                - rule: self == oldSelf
                  message: a host cannot be changed; make a new DomainName
              certificateSecretRef:
                type: object
                description: >-
                  A `kubernetes.io/tls` Secret. Without one, the host is served on the plain HTTP
                  listener only.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              securityPolicy:
                type: string
                description: The TLS security policy, by its AWS name. TLS_1_2 unless given.
              endpointAccessMode:
                type: string
                enum:
                - BASIC
                - STRICT
                description: STRICT refuses a request whose Host is not the name in its TLS handshake.
              mutualTlsAuthentication:
                type: object
                description: Ask clients for a certificate.
                properties:
                  truststore:
                    type: object
                    x-kubernetes-validations:
                    - rule: "(has(self.inline) ? 1 : 0) + (has(self.secretRef) ? 1 : 0) + (has(self.configMapRef) ? 1 : 0) == 1"
                      message: give exactly one of inline, secretRef and configMapRef
                    properties:
                      inline:
                        type: string
                        description: The text itself.
                      secretRef:
                        type: object
                        description: The Secret entry that holds the text.
                        properties:
                          name:
                            type: string
                            description: The object's name.
                            minLength: 1
                            maxLength: 253
                          key:
                            type: string
                            description: The entry's key.
                            minLength: 1
                            maxLength: 253
                        required:
                        - name
                        - key
                      configMapRef:
                        type: object
                        description: The ConfigMap entry that holds the text.
                        properties:
                          name:
                            type: string
                            description: The object's name.
                            minLength: 1
                            maxLength: 253
                          key:
                            type: string
                            description: The entry's key.
                            minLength: 1
                            maxLength: 253
                        required:
                        - name
                        - key
                    description: The authorities to trust, as PEM.
                  revocationLists:
                    type: object
                    x-kubernetes-validations:
                    - rule: "(has(self.inline) ? 1 : 0) + (has(self.secretRef) ? 1 : 0) + (has(self.configMapRef) ? 1 : 0) == 1"
                      message: give exactly one of inline, secretRef and configMapRef
                    properties:
                      inline:
                        type: string
                        description: The text itself.
                      secretRef:
                        type: object
                        description: The Secret entry that holds the text.
                        properties:
                          name:
                            type: string
                            description: The object's name.
                            minLength: 1
                            maxLength: 253
                          key:
                            type: string
                            description: The entry's key.
                            minLength: 1
                            maxLength: 253
                        required:
                        - name
                        - key
                      configMapRef:
                        type: object
                        description: The ConfigMap entry that holds the text.
                        properties:
                          name:
                            type: string
                            description: The object's name.
                            minLength: 1
                            maxLength: 253
                          key:
                            type: string
                            description: The entry's key.
                            minLength: 1
                            maxLength: 253
                        required:
                        - name
                        - key
                    description: Certificate revocation lists, as PEM.
                required:
                - truststore
              apiMappings:
                type: array
                items:
                  description: A Stage, or every stage of an API, under a base path.
                  type: object
                  properties:
                    stageRef:
                      description: The Stage object.
                      type: object
                      properties:
                        name:
                          description: The object's name.
                          type: string
                          minLength: 1
                          maxLength: 253
                      required:
                      - name
                    apiRef:
                      description: "In place of stageRef: an API, whose stages answer at `/BASE/STAGE`."
                      type: object
                      properties:
                        name:
                          description: The API's name.
                          type: string
                          minLength: 1
                          maxLength: 253
                        kind:
                          description: The API's kind. RestApi unless given.
                          type: string
                          enum:
                          - RestApi
                          - HttpApi
                          - WebSocketApi
                      required:
                      - name
                    basePath:
                      description: One or more segments, such as `v1/orders`. The root unless given.
                      type: string
                  x-kubernetes-validations:
                  - rule: has(self.stageRef) != has(self.apiRef)
                    message: give either stageRef or apiRef
                description: Which Stage serves which base path. The longest match wins.
              endpointConfiguration:
                type: object
                description: Which listeners answer for the host.
                properties:
                  types:
                    type: array
                    items:
                      description: Which listener serves an API.
                      type: string
                      enum:
                      - REGIONAL
                      - EDGE
                      - PRIVATE
                    description: >-
                      PRIVATE serves the host on the private listener only, and needs a policy. EDGE
                      is served as REGIONAL.
                    maxItems: 1
              policy:
                type: object
                x-kubernetes-preserve-unknown-fields: true
                description: >-
                  A private domain's resource policy, in the IAM policy language. A request needs
                  an Allow here and in its API's policy.
              domainNameId:
                type: string
                description: >-
                  The id in a private domain's ARN, which ends with `/domainnames/HOST+ID`. The
                  object's name unless given.
                pattern: ^[A-Za-z0-9.-]{1,253}$
            required:
            - domainName
            description: A host, its certificate and its base path mappings.
            x-kubernetes-validations:
            - rule: "!has(self.mutualTlsAuthentication) || has(self.certificateSecretRef)"
              message: mutual TLS needs certificateSecretRef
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
