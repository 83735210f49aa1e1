# Generated from crds/ by deploy/generate.py. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: apikeys.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: ApiKey
    listKind: ApiKeyList
    plural: apikeys
    singular: apikey
    shortNames:
    - akey
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Secret
      type: string
      jsonPath: .spec.secretRef.name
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
        description: A client's key. Data planes hold only its hash.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              secretRef:
                type: object
                description: The Secret entry that holds the key's value.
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
              generate:
                type: boolean
                description: Create the Secret with a random value if it does not exist.
              id:
                type: string
                description: >-
                  The id in `$context.identity.apiKeyId` and usage reports. The object's name
                  unless given.
                pattern: ^[a-zA-Z0-9._-]{1,253}$
              description:
                type: string
                description: Whose key it is.
              enabled:
                type: boolean
                description: False refuses the key.
              usagePlanRefs:
                type: array
                items:
                  description: An object in the same namespace.
                  type: object
                  properties:
                    name:
                      description: The object's name.
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                  - name
                description: The UsagePlans that the key belongs to.
            required:
            - secretRef
            description: A client's key. Data planes hold only its hash.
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: apirevisions.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: ApiRevision
    listKind: ApiRevisionList
    plural: apirevisions
    singular: apirevision
    shortNames:
    - apirev
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: API
      type: string
      jsonPath: .spec.apiRef.name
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
        description: >-
          An API's source resources at one moment. Written by the operator, and named by
          its content.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              apiRef:
                type: object
                description: The API.
                properties:
                  name:
                    type: string
                    description: The API's name.
                    minLength: 1
                    maxLength: 253
                  kind:
                    type: string
                    enum:
                    - RestApi
                    - HttpApi
                    - WebSocketApi
                    description: The API's kind. RestApi unless given.
                required:
                - name
              revision:
                type: string
                description: The name that a Stage pins.
              formatVersion:
                type: integer
                format: int64
                minimum: 0
                description: The version of the format of `data`.
                maximum: 4294967295
              chunk:
                type: integer
                format: int64
                minimum: 0
                description: Which piece of the revision this object holds, from 0.
                maximum: 4294967295
              chunks:
                type: integer
                format: int64
                minimum: 0
                description: How many objects hold the revision.
                maximum: 4294967295
              data:
                type: string
                description: "This piece of the source resources: JSON, gzipped, in base64."
            required:
            - apiRef
            - revision
            - formatVersion
            - chunk
            - chunks
            - data
            description: >-
              An API's source resources at one moment. Written by the operator, and named by
              its content.
            x-kubernetes-validations:
            - rule: self == oldSelf
              message: a revision is immutable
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: authorizers.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: Authorizer
    listKind: AuthorizerList
    plural: authorizers
    singular: authorizer
    shortNames:
    - authz
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Type
      type: string
      jsonPath: .spec.type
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
        description: A way to decide who may call a route.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              type:
                type: string
                enum:
                - TOKEN
                - REQUEST
                - JWT
                - COGNITO_USER_POOLS
                - ORACLE
                description: >-
                  TOKEN, REQUEST and ORACLE ask a function or service; JWT and COGNITO_USER_POOLS
                  verify a token.
              name:
                type: string
                description: The security scheme's name in exports. The object's name unless given.
              identitySource:
                type: array
                items:
                  type: string
                description: >-
                  Where the caller's identity is, such as `method.request.header.Authorization`,
                  the default for tokens.
              identityValidationExpression:
                type: string
                description: A Java regex for the whole token, or with Cognito for its `aud`.
              authorizerUri:
                type: string
                description: >-
                  A Lambda function's URI or ARN, or the URL of a service that takes the same
                  event.
              backendRef:
                type: object
                description: Call the authorizer, or fetch its keys, through this Backend.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              authorizerCredentials:
                type: string
                description: A role to assume for the call.
              authorizerResultTtlInSeconds:
                type: integer
                format: int64
                minimum: 0
                description: >-
                  How long a result is cached. 300 unless given, or for ORACLE at most 3600; 0
                  turns the cache off.
                maximum: 3600
              authorizerPayloadFormatVersion:
                type: string
                description: "The event format: 1.0, or on HTTP APIs 2.0. 1.0 unless given, or implied by simple responses."
                pattern: ^[12]\.0$
              enableSimpleResponses:
                type: boolean
                description: "With format 2.0, the answer is `{\"isAuthorized\": true}` in place of a policy."
              jwtConfiguration:
                type: object
                description: Which tokens to accept.
                properties:
                  issuer:
                    type: string
                    description: The `iss` claim. Keys are found through its OpenID Connect discovery document.
                  audience:
                    type: array
                    items:
                      type: string
                    description: The `aud` claim, or else `client_id`, must be one of these.
                    minItems: 1
                  jwksUri:
                    type: string
                    description: Fetch keys from here, in place of discovery.
                  maxClockSkewInSeconds:
                    type: integer
                    format: int64
                    minimum: 0
                    description: Tolerance for `exp`, `nbf` and `iat`. 0 unless given.
                    maximum: 600
                  verifyClaims:
                    type: array
                    items:
                      description: A condition on one of a token's claims.
                      type: object
                      properties:
                        key:
                          description: The claim's name.
                          type: string
                        values:
                          description: >-
                            If the token has the claim, it or one of its items must be one of these.
                            Anything unless given.
                          type: array
                          items:
                            type: string
                        isRequired:
                          description: The token must have the claim.
                          type: boolean
                      required:
                      - key
                    description: What other claims must be.
                required:
                - issuer
                - audience
              providerARNs:
                type: array
                items:
                  type: string
                description: The Cognito user pools whose tokens are accepted.
              jwks:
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
                description: >-
                  The keys that sign tokens, as a JSON Web Key Set or PEM, in place of fetching
                  them.
              cedar:
                type: object
                description: Cedar policies that a verified token must also satisfy.
                properties:
                  policies:
                    type: string
                    description: The policies' text.
                  namespace:
                    type: string
                    description: The namespace of the User, UserGroup, Action and Application types.
                  groupsClaim:
                    type: string
                    description: The claim that lists groups. `cognito:groups` for Cognito, otherwise `groups`.
                required:
                - policies
              parameters:
                type: object
                description: "For ORACLE, in place of a token: the function's arguments, each a variable such as `request.headers[Cookie]`."
                additionalProperties:
                  type: string
              cacheKey:
                type: array
                items:
                  type: string
                description: The `parameters` by which results are cached. All of them unless given.
            required:
            - type
            description: A way to decide who may call a route.
            x-kubernetes-validations:
            - rule: (self.type in ['TOKEN', 'REQUEST', 'ORACLE']) == has(self.authorizerUri)
              message: TOKEN, REQUEST and ORACLE authorizers, and only those, need authorizerUri
            - rule: self.type != 'JWT' || has(self.jwtConfiguration)
              message: a JWT authorizer needs jwtConfiguration
            - rule: (self.type == 'COGNITO_USER_POOLS') == has(self.providerARNs)
              message: COGNITO_USER_POOLS authorizers, and only those, need providerARNs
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: backends.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: Backend
    listKind: BackendList
    plural: backends
    singular: backend
    shortNames:
    - be
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Service
      type: string
      jsonPath: .spec.service.name
    - name: URL
      type: string
      jsonPath: .spec.url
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
        description: Where a VPC link, a Lambda function or an AWS service really is.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              connectionIds:
                type: array
                items:
                  type: string
                description: The VPC link ids that this Backend stands for.
              integrationTargets:
                type: array
                items:
                  type: string
                description: The load balancer, listener or Cloud Map ARNs that this Backend stands for.
              functions:
                type: array
                items:
                  type: string
                description: "The Lambda functions that this Backend stands for: names or ARNs, with a qualifier if it matters."
              awsServices:
                type: array
                items:
                  type: string
                description: The AWS services that this Backend stands for, such as `sqs`, or `*` for all.
              service:
                type: object
                description: Send requests to the ready pods of this Service.
                properties:
                  name:
                    type: string
                    description: The Service's name.
                  port:
                    type: integer
                    format: int64
                    minimum: 1
                    maximum: 65535
                    description: The Service's port.
                required:
                - name
                - port
              url:
                type: string
                description: Send requests to this scheme, host and port.
                pattern: ^https?://
              protocol:
                type: string
                enum:
                - HTTP1
                - HTTP2
                description: HTTP2 speaks HTTP/2 to the backend, with or without TLS.
              tls:
                type: object
                description: Use TLS, checked like this.
                properties:
                  caBundle:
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
                    description: The authorities to trust, as PEM, in place of the public ones.
                  serverNameToVerify:
                    type: string
                    description: The name that the certificate must have, also sent as SNI.
                  insecureSkipVerification:
                    type: boolean
                    description: Accept a certificate from any issuer. Its name and dates are still checked.
              credentialsSecretRef:
                type: object
                description: >-
                  A Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and optionally
                  AWS_SESSION_TOKEN, to sign with.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              generateCredentials:
                type: boolean
                description: >-
                  Create that Secret with random keys if it does not exist, for `portico function
                  --caller-keys` to check.
            description: Where a VPC link, a Lambda function or an AWS service really is.
            x-kubernetes-validations:
            - rule: "!(has(self.service) && has(self.url))"
              message: give service or url, not both
            - rule: has(self.service) || has(self.url) || has(self.credentialsSecretRef)
              message: give service, url, or credentialsSecretRef to call AWS itself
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: httpapis.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: HttpApi
    listKind: HttpApiList
    plural: httpapis
    singular: httpapi
    shortNames:
    - hapi
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Revision
      type: string
      jsonPath: .status.revision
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
        description: An API and its API-wide settings.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              description:
                type: string
                description: What the API is for.
              title:
                type: string
                description: The API's name in exported OpenAPI.
              version:
                type: string
                description: The API's version in exported OpenAPI.
              apiId:
                type: string
                description: >-
                  The id in ARNs and `$context.apiId`. Derived from the namespace and name unless
                  given.
                pattern: ^[a-zA-Z0-9]{1,64}$
              definition:
                type: object
                x-kubernetes-validations:
                - rule: has(self.inline) != has(self.configMapRefs)
                  message: give either inline or configMapRefs
                properties:
                  inline:
                    type: string
                    description: The file's text.
                  configMapRefs:
                    type: array
                    items:
                      description: One entry of a Secret or ConfigMap in the same namespace.
                      type: object
                      properties:
                        name:
                          description: The object's name.
                          type: string
                          minLength: 1
                          maxLength: 253
                        key:
                          description: The entry's key.
                          type: string
                          minLength: 1
                          maxLength: 253
                      required:
                      - name
                      - key
                    description: ConfigMap entries that, joined in order, hold the file. It may be gzipped.
                  variables:
                    type: object
                    description: Values for the file's placeholders.
                    additionalProperties:
                      type: string
                  basePath:
                    type: string
                    enum:
                    - ignore
                    - prepend
                    - split
                    description: What to do with the file's base path. ignore unless given.
                  terraform:
                    type: boolean
                    description: Read the file as a Terraform template.
                  failOnWarnings:
                    type: boolean
                    description: Treat import warnings as errors.
                description: >-
                  An OpenAPI, Smithy or OCI definition. Routes, Models and the settings here are
                  merged over it.
              revisionHistoryLimit:
                type: integer
                format: int64
                minimum: 1
                description: How many ApiRevisions to keep, besides those in use. 10 unless given.
                maximum: 4294967295
              defaultAuthorizerRef:
                type: object
                description: The Authorizer of every route that names no authorization of its own.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              corsConfiguration:
                type: object
                description: Answer preflights, and add CORS headers to every response.
                properties:
                  allowOrigins:
                    type: array
                    items:
                      type: string
                    description: Origins, or patterns such as `*`, `https://*` and `https://*.example.com`.
                  allowMethods:
                    type: array
                    items:
                      type: string
                    description: Methods that a preflight may ask for, or `*`.
                  allowHeaders:
                    type: array
                    items:
                      type: string
                    description: Headers that a preflight may ask for, or `*`.
                  exposeHeaders:
                    type: array
                    items:
                      type: string
                    description: Response headers that a script may read.
                  allowCredentials:
                    type: boolean
                    description: Let requests carry cookies and credentials.
                  maxAge:
                    type: integer
                    format: int32
                    description: Seconds for which a browser may keep a preflight's answer.
              disableExecuteApiEndpoint:
                type: boolean
                description: Serve the API under DomainNames only.
              endpointConfiguration:
                type: object
                description: Who can reach the API.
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
                    description: PRIVATE serves the API on the private listener only. EDGE is served as REGIONAL.
                    maxItems: 1
                  vpcEndpointIds:
                    type: array
                    items:
                      type: string
                    description: If given, the private listener's endpoint id must be among these.
                  ipAddressType:
                    type: string
                    enum:
                    - dualstack
                    - ipv4
                    description: ipv4 refuses IPv6 clients. dualstack unless given.
              securityPolicy:
                type: string
                description: The TLS security policy on the base domain, by its AWS name.
              endpointAccessMode:
                type: string
                enum:
                - BASIC
                - STRICT
                description: STRICT refuses a request whose Host is not the name in its TLS handshake.
              documentation:
                type: object
                description: Documentation, versioned with the revision and shown in exports.
                properties:
                  version:
                    type: string
                    description: The documentation's version.
                  documentationParts:
                    type: array
                    items:
                      description: Documentation for one element of an API.
                      type: object
                      properties:
                        location:
                          description: The element.
                          type: object
                          properties:
                            type:
                              description: >-
                                API, RESOURCE, METHOD, MODEL, AUTHORIZER, or a kind of parameter, body or
                                response.
                              type: string
                            path:
                              description: The resource's path.
                              type: string
                            method:
                              description: The method, or `*`.
                              type: string
                            name:
                              description: The name of the parameter, model or authorizer.
                              type: string
                            statusCode:
                              description: The response's status, or `*`.
                              type: string
                          required:
                          - type
                        properties:
                          description: OpenAPI fields, such as `description`.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                      required:
                      - location
                      - properties
                    description: One entry for each documented element.
              target:
                type: string
                description: "Quick create: a URL or a Lambda function's ARN, served by one route on the `$default` stage."
              routeKey:
                type: string
                description: "Quick create: the route's key. `$default` unless given."
              credentialsArn:
                type: string
                description: "Quick create: the role to assume for the call."
            description: An API and its API-wide settings.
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: models.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: Model
    listKind: ModelList
    plural: models
    singular: model
    shortNames:
    - mdl
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: API
      type: string
      jsonPath: .spec.apiRef.name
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
        description: A JSON Schema (draft 4) for request bodies.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              apiRef:
                type: object
                description: The API that the model belongs to.
                properties:
                  name:
                    type: string
                    description: The API's name.
                    minLength: 1
                    maxLength: 253
                  kind:
                    type: string
                    enum:
                    - RestApi
                    - HttpApi
                    - WebSocketApi
                    description: The API's kind. RestApi unless given.
                required:
                - name
              schema:
                type: object
                x-kubernetes-preserve-unknown-fields: true
                description: "The schema. `$ref: \"#/definitions/NAME\"`, or AWS's model URL, names another Model of the API."
              name:
                type: string
                description: The name that routes and schemas use. The object's name unless given.
              description:
                type: string
                description: What the model is for.
            required:
            - apiRef
            - schema
            description: A JSON Schema (draft 4) for request bodies.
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: principals.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: Principal
    listKind: PrincipalList
    plural: principals
    singular: principal
    shortNames:
    - prin
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: ARN
      type: string
      jsonPath: .spec.arn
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
        description: A caller who signs requests with SigV4.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              secretRef:
                type: object
                description: >-
                  A Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and optionally
                  AWS_SESSION_TOKEN.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              arn:
                type: string
                description: >-
                  The caller's ARN, which gives its account. A user of the installation's account
                  unless given.
                pattern: "^arn:"
              userId:
                type: string
                description: The caller's unique id, in `aws:userid` and `$context.identity.user`.
              organizationId:
                type: string
                description: "`aws:PrincipalOrgID`."
              organizationPaths:
                type: array
                items:
                  type: string
                description: "`aws:PrincipalOrgPaths`."
              tags:
                type: object
                description: "`aws:PrincipalTag/NAME`."
                additionalProperties:
                  type: string
              tokenIssueTime:
                type: string
                description: "`aws:TokenIssueTime`, in RFC 3339."
              multiFactorAuthPresent:
                type: boolean
                description: "`aws:MultiFactorAuthPresent`."
              expiration:
                type: string
                description: When the keys stop working, in RFC 3339.
              policies:
                type: array
                items:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                description: Identity policies, in the IAM policy language.
            required:
            - secretRef
            description: A caller who signs requests with SigV4.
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: restapis.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: RestApi
    listKind: RestApiList
    plural: restapis
    singular: restapi
    shortNames:
    - rapi
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Revision
      type: string
      jsonPath: .status.revision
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
        description: An API and its API-wide settings.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              description:
                type: string
                description: What the API is for.
              title:
                type: string
                description: The API's name in exported OpenAPI.
              version:
                type: string
                description: The API's version in exported OpenAPI.
              apiId:
                type: string
                description: >-
                  The id in ARNs and `$context.apiId`. Derived from the namespace and name unless
                  given.
                pattern: ^[a-zA-Z0-9]{1,64}$
              definition:
                type: object
                x-kubernetes-validations:
                - rule: has(self.inline) != has(self.configMapRefs)
                  message: give either inline or configMapRefs
                properties:
                  inline:
                    type: string
                    description: The file's text.
                  configMapRefs:
                    type: array
                    items:
                      description: One entry of a Secret or ConfigMap in the same namespace.
                      type: object
                      properties:
                        name:
                          description: The object's name.
                          type: string
                          minLength: 1
                          maxLength: 253
                        key:
                          description: The entry's key.
                          type: string
                          minLength: 1
                          maxLength: 253
                      required:
                      - name
                      - key
                    description: ConfigMap entries that, joined in order, hold the file. It may be gzipped.
                  variables:
                    type: object
                    description: Values for the file's placeholders.
                    additionalProperties:
                      type: string
                  basePath:
                    type: string
                    enum:
                    - ignore
                    - prepend
                    - split
                    description: What to do with the file's base path. ignore unless given.
                  terraform:
                    type: boolean
                    description: Read the file as a Terraform template.
                  failOnWarnings:
                    type: boolean
                    description: Treat import warnings as errors.
                description: >-
                  An OpenAPI, Smithy or OCI definition. Routes, Models and the settings here are
                  merged over it.
              revisionHistoryLimit:
                type: integer
                format: int64
                minimum: 1
                description: How many ApiRevisions to keep, besides those in use. 10 unless given.
                maximum: 4294967295
              defaultAuthorizerRef:
                type: object
                description: The Authorizer of every route that names no authorization of its own.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              apiKeySource:
                type: string
                enum:
                - HEADER
                - AUTHORIZER
                description: Where a request's API key comes from. HEADER (`x-api-key`) unless given.
              policy:
                type: object
                x-kubernetes-preserve-unknown-fields: true
                description: A resource policy, in the IAM policy language.
              requestValidator:
                type: object
                description: What to validate on routes that have no `requestValidator`.
                properties:
                  validateRequestBody:
                    type: boolean
                    description: Check the body against the route's model.
                  validateRequestParameters:
                    type: boolean
                    description: Check that required parameters are present and not blank.
              binaryMediaTypes:
                type: array
                items:
                  type: string
                description: Media types treated as binary, such as `image/png`, `image/*` or `*/*`.
              minimumCompressionSize:
                type: integer
                format: int64
                minimum: 0
                description: Compress responses of at least this many bytes.
                maximum: 10485760
              gatewayResponses:
                type: object
                description: >-
                  The gateway's own answers, by response type, such as UNAUTHORIZED or
                  DEFAULT_4XX.
                additionalProperties:
                  type: object
                  properties:
                    statusCode:
                      type: integer
                      format: int64
                      minimum: 200
                      maximum: 599
                      description: The status, in place of the type's default.
                    responseParameters:
                      type: object
                      additionalProperties:
                        type: string
                      description: Sources by `gatewayresponse.header.NAME`.
                    responseTemplates:
                      type: object
                      additionalProperties:
                        type: string
                      description: Bodies by media type. Variables are substituted; this is not VTL.
                  description: A customised answer of the gateway's own.
              unknownRouteResponse:
                type: string
                enum:
                - FORBIDDEN
                - NOT_FOUND
                description: "The answer for an unknown route: FORBIDDEN (403, as on AWS) or NOT_FOUND (404 and 405)."
              corsConfiguration:
                type: object
                description: Answer preflights, and add CORS headers to every response.
                properties:
                  allowOrigins:
                    type: array
                    items:
                      type: string
                    description: Origins, or patterns such as `*`, `https://*` and `https://*.example.com`.
                  allowMethods:
                    type: array
                    items:
                      type: string
                    description: Methods that a preflight may ask for, or `*`.
                  allowHeaders:
                    type: array
                    items:
                      type: string
                    description: Headers that a preflight may ask for, or `*`.
                  exposeHeaders:
                    type: array
                    items:
                      type: string
                    description: Response headers that a script may read.
                  allowCredentials:
                    type: boolean
                    description: Let requests carry cookies and credentials.
                  maxAge:
                    type: integer
                    format: int32
                    description: Seconds for which a browser may keep a preflight's answer.
              disableExecuteApiEndpoint:
                type: boolean
                description: Serve the API under DomainNames only.
              endpointConfiguration:
                type: object
                description: Who can reach the API.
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
                    description: PRIVATE serves the API on the private listener only. EDGE is served as REGIONAL.
                    maxItems: 1
                  vpcEndpointIds:
                    type: array
                    items:
                      type: string
                    description: If given, the private listener's endpoint id must be among these.
                  ipAddressType:
                    type: string
                    enum:
                    - dualstack
                    - ipv4
                    description: ipv4 refuses IPv6 clients. dualstack unless given.
              securityPolicy:
                type: string
                description: The TLS security policy on the base domain, by its AWS name.
              endpointAccessMode:
                type: string
                enum:
                - BASIC
                - STRICT
                description: STRICT refuses a request whose Host is not the name in its TLS handshake.
              documentation:
                type: object
                description: Documentation, versioned with the revision and shown in exports.
                properties:
                  version:
                    type: string
                    description: The documentation's version.
                  documentationParts:
                    type: array
                    items:
                      description: Documentation for one element of an API.
                      type: object
                      properties:
                        location:
                          description: The element.
                          type: object
                          properties:
                            type:
                              description: >-
                                API, RESOURCE, METHOD, MODEL, AUTHORIZER, or a kind of parameter, body or
                                response.
                              type: string
                            path:
                              description: The resource's path.
                              type: string
                            method:
                              description: The method, or `*`.
                              type: string
                            name:
                              description: The name of the parameter, model or authorizer.
                              type: string
                            statusCode:
                              description: The response's status, or `*`.
                              type: string
                          required:
                          - type
                        properties:
                          description: OpenAPI fields, such as `description`.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                      required:
                      - location
                      - properties
                    description: One entry for each documented element.
            description: An API and its API-wide settings.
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: routes.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: Route
    listKind: RouteList
    plural: routes
    singular: route
    shortNames:
    - rt
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: API
      type: string
      jsonPath: .spec.apiRef.name
    - name: Method
      type: string
      jsonPath: .spec.method
    - name: Path
      type: string
      jsonPath: .spec.path
    - name: Key
      type: string
      jsonPath: .spec.routeKey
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
        description: A method with its integration and responses.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              apiRef:
                type: object
                description: The API that the route belongs to.
                properties:
                  name:
                    type: string
                    description: The API's name.
                    minLength: 1
                    maxLength: 253
                  kind:
                    type: string
                    enum:
                    - RestApi
                    - HttpApi
                    - WebSocketApi
                    description: The API's kind. RestApi unless given.
                required:
                - name
              method:
                type: string
                enum:
                - ANY
                - GET
                - HEAD
                - POST
                - PUT
                - PATCH
                - DELETE
                - OPTIONS
                description: The client's method. ANY takes those that have no route of their own.
              path:
                type: string
                description: The path, with `{name}` for one segment and `{name+}` for all the rest.
                maxLength: 2048
                pattern: ^/
              routeKey:
                type: string
                description: "In place of method and path: a WebSocket route's key, or an HTTP API's (`$default`, `GET /pets`)."
              operationName:
                type: string
                description: The operation's id, in events and exports.
              description:
                type: string
                description: What the route is for.
              authorizationType:
                type: string
                enum:
                - NONE
                - AWS_IAM
                - CUSTOM
                - JWT
                - COGNITO_USER_POOLS
                description: >-
                  NONE opts out of the API's default authorizer; AWS_IAM asks for SigV4.
                  Otherwise the Authorizer decides.
              authorizerRef:
                type: object
                description: The Authorizer that guards the route.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              authorizationScopes:
                type: array
                items:
                  type: string
                description: The token must hold at least one of these scopes.
              apiKeyRequired:
                type: boolean
                description: Ask for an API key of a UsagePlan that covers the stage.
              requestParameters:
                type: object
                description: Whether each is required, by `method.request.{path,querystring,header}.NAME`.
                additionalProperties:
                  type: boolean
              requestModels:
                type: object
                description: Model names by media type, or by `$default`.
                additionalProperties:
                  type: string
              requestValidator:
                type: object
                description: What to validate, in place of the API's setting.
                properties:
                  validateRequestBody:
                    type: boolean
                    description: Check the body against the route's model.
                  validateRequestParameters:
                    type: boolean
                    description: Check that required parameters are present and not blank.
              modelSelectionExpression:
                type: string
                description: "WebSocket: picks a key of `requestModels`."
              routeResponseSelectionExpression:
                type: string
                description: "WebSocket: `$default` sends the integration's answer back to the client."
              methodResponses:
                type: object
                description: The responses that the route declares, by status.
                additionalProperties:
                  type: object
                  properties:
                    description:
                      type: string
                      description: What the response means.
                    responseParameters:
                      type: object
                      additionalProperties:
                        type: boolean
                      description: The headers it may have, by `method.response.header.NAME`.
                    responseModels:
                      type: object
                      additionalProperties:
                        type: string
                      description: Model names by media type. As on AWS, responses are described but not validated.
                  description: A response that a route declares.
              integration:
                type: object
                x-kubernetes-validations:
                - rule: self.type == 'MOCK' || has(self.uri) || has(self.integrationSubtype)
                  message: uri is required, except for MOCK and with an integrationSubtype
                - rule: "!has(self.responseTransferMode) || self.responseTransferMode != 'STREAM' || self.type in ['HTTP_PROXY', 'AWS_PROXY']"
                  message: only HTTP_PROXY and AWS_PROXY integrations can stream
                properties:
                  type:
                    type: string
                    enum:
                    - HTTP_PROXY
                    - HTTP
                    - AWS_PROXY
                    - AWS
                    - MOCK
                    description: A proxy type passes the whole request on; the others send only what is mapped.
                  uri:
                    type: string
                    description: >-
                      A URL, an `arn:aws:apigateway:...` URI, or a function's, listener's or Cloud
                      Map service's ARN.
                  httpMethod:
                    type: string
                    enum:
                    - ANY
                    - GET
                    - HEAD
                    - POST
                    - PUT
                    - PATCH
                    - DELETE
                    - OPTIONS
                    description: The method sent to the backend. The client's unless given; POST for Lambda.
                  integrationSubtype:
                    type: string
                    description: "HTTP APIs: an AWS action, such as SQS-SendMessage, whose parameters are `requestParameters`."
                  connectionType:
                    type: string
                    enum:
                    - INTERNET
                    - VPC_LINK
                    description: >-
                      VPC_LINK sends the request to the Backend that stands for `integrationTarget`
                      or `connectionId`.
                  connectionId:
                    type: string
                    description: The VPC link's id, or `${stageVariables.NAME}`.
                  integrationTarget:
                    type: string
                    description: The load balancer's ARN.
                  backendRef:
                    type: object
                    description: >-
                      Send the request to this Backend. `uri` still sets the path, Host and the TLS
                      name.
                    properties:
                      name:
                        type: string
                        description: The object's name.
                        minLength: 1
                        maxLength: 253
                    required:
                    - name
                  credentials:
                    type: string
                    description: >-
                      A role to assume, or `arn:aws:iam::*:user/*` to call as the Principal that
                      signed the request.
                  requestParameters:
                    type: object
                    description: "Sources by target: `integration.request.header.NAME` on REST APIs, `append:header.NAME` on HTTP APIs."
                    additionalProperties:
                      type: string
                  requestTemplates:
                    type: object
                    description: VTL templates by media type.
                    additionalProperties:
                      type: string
                  templateSelectionExpression:
                    type: string
                    description: "WebSocket: picks a key of `requestTemplates`."
                  passthroughBehavior:
                    type: string
                    enum:
                    - WHEN_NO_MATCH
                    - WHEN_NO_TEMPLATES
                    - NEVER
                    description: What happens to a body with no template. WHEN_NO_MATCH unless given.
                  contentHandling:
                    type: string
                    enum:
                    - CONVERT_TO_TEXT
                    - CONVERT_TO_BINARY
                    description: Convert the request body to or from base64.
                  integrationResponses:
                    type: array
                    items:
                      description: How one kind of backend answer becomes a response.
                      type: object
                      properties:
                        selectionPattern:
                          description: >-
                            A Java regex for the whole status, or a Lambda error's message. Leave it out
                            for the default response.
                          type: string
                        statusCode:
                          description: The status sent to the client. 200 unless given.
                          type: integer
                          format: int64
                          minimum: 200
                          maximum: 599
                        responseParameters:
                          description: Sources by `method.response.header.NAME`.
                          type: object
                          additionalProperties:
                            type: string
                        responseTemplates:
                          description: VTL templates by media type.
                          type: object
                          additionalProperties:
                            type: string
                        templateSelectionExpression:
                          description: "WebSocket: picks a key of `responseTemplates`."
                          type: string
                        contentHandling:
                          description: Convert the response body to or from base64.
                          type: string
                          enum:
                          - CONVERT_TO_TEXT
                          - CONVERT_TO_BINARY
                    description: How the backend's answers become responses, tried in order.
                  responseParameters:
                    type: object
                    description: "HTTP APIs: response mappings by the backend's status."
                    additionalProperties:
                      type: object
                      additionalProperties:
                        type: string
                  timeoutInMillis:
                    type: integer
                    format: int64
                    minimum: 50
                    description: >-
                      The time allowed for the whole call. 29,000 unless given (30,000 on HTTP APIs,
                      900,000 when streaming).
                    maximum: 4294967295
                  idleTimeoutInMillis:
                    type: integer
                    format: int64
                    minimum: 50
                    description: The longest silence in a streamed response. 300,000 unless given.
                    maximum: 4294967295
                  responseTransferMode:
                    type: string
                    enum:
                    - BUFFERED
                    - STREAM
                    description: STREAM sends the response on as it arrives.
                  payloadFormatVersion:
                    type: string
                    description: "The Lambda event format: 1.0, or on HTTP APIs 2.0, their default."
                    pattern: ^[12]\.0$
                  tlsConfig:
                    type: object
                    description: How to check an HTTPS backend.
                    properties:
                      serverNameToVerify:
                        type: string
                        description: The name that the certificate must have, also sent as SNI.
                      insecureSkipVerification:
                        type: boolean
                        description: Accept a certificate from any issuer. Its name and dates are still checked.
                  cacheKeyParameters:
                    type: array
                    items:
                      type: string
                    description: The request parameters that tell cached responses apart.
                  cacheNamespace:
                    type: string
                    description: Part of the cache key. Routes never share cached responses.
                required:
                - type
                description: Where requests go.
              requestPolicies:
                type: object
                description: Changes to the request's headers and query.
                properties:
                  headerTransformations:
                    type: object
                    description: Changes to its headers.
                    properties:
                      filterHeaders:
                        type: object
                        description: Headers to keep or drop.
                        properties:
                          type:
                            type: string
                            enum:
                            - BLOCK
                            - ALLOW
                            description: BLOCK drops the listed names; ALLOW drops all others.
                          items:
                            type: array
                            items:
                              description: A name in a filter.
                              type: object
                              properties:
                                name:
                                  description: The header's or parameter's name.
                                  type: string
                              required:
                              - name
                            description: The names.
                        required:
                        - type
                        - items
                      renameHeaders:
                        type: object
                        description: Headers to rename.
                        properties:
                          items:
                            type: array
                            items:
                              description: A change of name.
                              type: object
                              properties:
                                from:
                                  description: The old name.
                                  type: string
                                to:
                                  description: The new name.
                                  type: string
                              required:
                              - from
                              - to
                            description: The changes.
                        required:
                        - items
                      setHeaders:
                        type: object
                        description: Headers to set.
                        properties:
                          items:
                            type: array
                            items:
                              description: A header or parameter to set.
                              type: object
                              properties:
                                name:
                                  description: Its name.
                                  type: string
                                values:
                                  description: Its values, which may hold variables such as `${request.path[id]}`.
                                  type: array
                                  items:
                                    type: string
                                ifExists:
                                  description: What to do if it is already there. OVERWRITE unless given.
                                  type: string
                                  enum:
                                  - OVERWRITE
                                  - APPEND
                                  - SKIP
                              required:
                              - name
                              - values
                            description: The names and their values.
                        required:
                        - items
                  queryParameterTransformations:
                    type: object
                    description: Changes to its query.
                    properties:
                      filterQueryParameters:
                        type: object
                        description: Parameters to keep or drop.
                        properties:
                          type:
                            type: string
                            enum:
                            - BLOCK
                            - ALLOW
                            description: BLOCK drops the listed names; ALLOW drops all others.
                          items:
                            type: array
                            items:
                              description: A name in a filter.
                              type: object
                              properties:
                                name:
                                  description: The header's or parameter's name.
                                  type: string
                              required:
                              - name
                            description: The names.
                        required:
                        - type
                        - items
                      renameQueryParameters:
                        type: object
                        description: Parameters to rename.
                        properties:
                          items:
                            type: array
                            items:
                              description: A change of name.
                              type: object
                              properties:
                                from:
                                  description: The old name.
                                  type: string
                                to:
                                  description: The new name.
                                  type: string
                              required:
                              - from
                              - to
                            description: The changes.
                        required:
                        - items
                      setQueryParameters:
                        type: object
                        description: Parameters to set.
                        properties:
                          items:
                            type: array
                            items:
                              description: A header or parameter to set.
                              type: object
                              properties:
                                name:
                                  description: Its name.
                                  type: string
                                values:
                                  description: Its values, which may hold variables such as `${request.path[id]}`.
                                  type: array
                                  items:
                                    type: string
                                ifExists:
                                  description: What to do if it is already there. OVERWRITE unless given.
                                  type: string
                                  enum:
                                  - OVERWRITE
                                  - APPEND
                                  - SKIP
                              required:
                              - name
                              - values
                            description: The names and their values.
                        required:
                        - items
              responsePolicies:
                type: object
                description: Changes to the response's headers.
                properties:
                  headerTransformations:
                    type: object
                    description: Changes to its headers.
                    properties:
                      filterHeaders:
                        type: object
                        description: Headers to keep or drop.
                        properties:
                          type:
                            type: string
                            enum:
                            - BLOCK
                            - ALLOW
                            description: BLOCK drops the listed names; ALLOW drops all others.
                          items:
                            type: array
                            items:
                              description: A name in a filter.
                              type: object
                              properties:
                                name:
                                  description: The header's or parameter's name.
                                  type: string
                              required:
                              - name
                            description: The names.
                        required:
                        - type
                        - items
                      renameHeaders:
                        type: object
                        description: Headers to rename.
                        properties:
                          items:
                            type: array
                            items:
                              description: A change of name.
                              type: object
                              properties:
                                from:
                                  description: The old name.
                                  type: string
                                to:
                                  description: The new name.
                                  type: string
                              required:
                              - from
                              - to
                            description: The changes.
                        required:
                        - items
                      setHeaders:
                        type: object
                        description: Headers to set.
                        properties:
                          items:
                            type: array
                            items:
                              description: A header or parameter to set.
                              type: object
                              properties:
                                name:
                                  description: Its name.
                                  type: string
                                values:
                                  description: Its values, which may hold variables such as `${request.path[id]}`.
                                  type: array
                                  items:
                                    type: string
                                ifExists:
                                  description: What to do if it is already there. OVERWRITE unless given.
                                  type: string
                                  enum:
                                  - OVERWRITE
                                  - APPEND
                                  - SKIP
                              required:
                              - name
                              - values
                            description: The names and their values.
                        required:
                        - items
              maxRequestBytes:
                type: integer
                format: int64
                minimum: 0
                description: The largest request body, after decompression. 10,485,760 unless given.
              maxResponseBytes:
                type: integer
                format: int64
                minimum: 0
                description: The largest buffered response body. 10,485,760 unless given.
            required:
            - apiRef
            description: A method with its integration and responses.
            x-kubernetes-validations:
            - rule: "has(self.routeKey) ? !has(self.method) && !has(self.path) : has(self.method) && has(self.path)"
              message: give method and path, or else routeKey
            - rule: "!has(self.authorizerRef) || !has(self.authorizationType) || !(self.authorizationType in ['NONE', 'AWS_IAM'])"
              message: authorizerRef cannot be combined with authorizationType NONE or AWS_IAM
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: stages.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: Stage
    listKind: StageList
    plural: stages
    singular: stage
    shortNames:
    - stg
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: API
      type: string
      jsonPath: .spec.apiRef.name
    - name: Revision
      type: string
      jsonPath: .status.revision
    - name: URL
      type: string
      jsonPath: .status.invokeUrl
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
        description: A served version of an API.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              apiRef:
                type: object
                description: The API to serve.
                properties:
                  name:
                    type: string
                    description: The API's name.
                    minLength: 1
                    maxLength: 253
                  kind:
                    type: string
                    enum:
                    - RestApi
                    - HttpApi
                    - WebSocketApi
                    description: The API's kind. RestApi unless given.
                required:
                - name
              stageName:
                type: string
                description: The first segment of the URL's path. An HTTP API's `$default` stage has none.
                pattern: ^(\$default|[a-zA-Z0-9_-]{1,128})$
              description:
                type: string
                description: What the stage is for.
              revision:
                type: string
                description: Pin this ApiRevision. Otherwise the stage follows the newest valid one.
              variables:
                type: object
                description: Stage variables.
                additionalProperties:
                  type: string
              throttle:
                type: object
                description: A limit on all the stage's requests together.
                properties:
                  rateLimit:
                    type: number
                    format: double
                    description: Requests per second, on average.
                    minimum: 0
                  burstLimit:
                    type: integer
                    format: int64
                    minimum: 0
                    description: The bucket's size. One second's worth unless given.
                    maximum: 4294967295
                required:
                - rateLimit
              defaultRouteSettings:
                type: object
                description: Settings for every route; the same as `methodSettings` for `*/*`.
                properties:
                  throttlingRateLimit:
                    type: number
                    format: double
                    description: Requests per second to each of these routes.
                    minimum: 0
                  throttlingBurstLimit:
                    type: integer
                    format: int64
                    minimum: 0
                    description: The token bucket's size.
                    maximum: 4294967295
                  metricsEnabled:
                    type: boolean
                    description: Give these routes metrics of their own.
                  loggingLevel:
                    type: string
                    enum:
                    - "OFF"
                    - ERROR
                    - INFO
                    description: Which requests get an execution log.
                  dataTraceEnabled:
                    type: boolean
                    description: Put parameters and bodies in the execution log, with secrets masked.
                  cachingEnabled:
                    type: boolean
                    description: Cache these routes' responses.
                  cacheTtlInSeconds:
                    type: integer
                    format: int64
                    minimum: 0
                    description: How long a response is cached. 300 unless given.
                    maximum: 3600
                  cacheDataEncrypted:
                    type: boolean
                    description: Encrypt responses cached in Redis.
                  requireAuthorizationForCacheControl:
                    type: boolean
                    description: "Only callers allowed `execute-api:InvalidateCache` may send `Cache-Control: max-age=0`. True unless given."
                  unauthorizedCacheControlHeaderStrategy:
                    type: string
                    enum:
                    - SUCCEED_WITH_RESPONSE_HEADER
                    - SUCCEED_WITHOUT_RESPONSE_HEADER
                    - FAIL_WITH_403
                    description: What other callers get. SUCCEED_WITH_RESPONSE_HEADER unless given.
              methodSettings:
                type: object
                description: >-
                  Settings by `/PATH/METHOD`, where either may be `*`. For each setting the most
                  specific wins.
                additionalProperties:
                  type: object
                  properties:
                    throttlingRateLimit:
                      type: number
                      format: double
                      description: Requests per second to each of these routes.
                      minimum: 0
                    throttlingBurstLimit:
                      type: integer
                      format: int64
                      minimum: 0
                      description: The token bucket's size.
                      maximum: 4294967295
                    metricsEnabled:
                      type: boolean
                      description: Give these routes metrics of their own.
                    loggingLevel:
                      type: string
                      enum:
                      - "OFF"
                      - ERROR
                      - INFO
                      description: Which requests get an execution log.
                    dataTraceEnabled:
                      type: boolean
                      description: Put parameters and bodies in the execution log, with secrets masked.
                    cachingEnabled:
                      type: boolean
                      description: Cache these routes' responses.
                    cacheTtlInSeconds:
                      type: integer
                      format: int64
                      minimum: 0
                      description: How long a response is cached. 300 unless given.
                      maximum: 3600
                    cacheDataEncrypted:
                      type: boolean
                      description: Encrypt responses cached in Redis.
                    requireAuthorizationForCacheControl:
                      type: boolean
                      description: "Only callers allowed `execute-api:InvalidateCache` may send `Cache-Control: max-age=0`. True unless given."
                    unauthorizedCacheControlHeaderStrategy:
                      type: string
                      enum:
                      - SUCCEED_WITH_RESPONSE_HEADER
                      - SUCCEED_WITHOUT_RESPONSE_HEADER
                      - FAIL_WITH_403
                      description: What other callers get. SUCCEED_WITH_RESPONSE_HEADER unless given.
                  description: A stage's settings for some of its routes.
              routeSettings:
                type: object
                description: Settings by route key, such as `GET /pets` or `$connect`.
                additionalProperties:
                  type: object
                  properties:
                    throttlingRateLimit:
                      type: number
                      format: double
                      description: Requests per second to each of these routes.
                      minimum: 0
                    throttlingBurstLimit:
                      type: integer
                      format: int64
                      minimum: 0
                      description: The token bucket's size.
                      maximum: 4294967295
                    metricsEnabled:
                      type: boolean
                      description: Give these routes metrics of their own.
                    loggingLevel:
                      type: string
                      enum:
                      - "OFF"
                      - ERROR
                      - INFO
                      description: Which requests get an execution log.
                    dataTraceEnabled:
                      type: boolean
                      description: Put parameters and bodies in the execution log, with secrets masked.
                    cachingEnabled:
                      type: boolean
                      description: Cache these routes' responses.
                    cacheTtlInSeconds:
                      type: integer
                      format: int64
                      minimum: 0
                      description: How long a response is cached. 300 unless given.
                      maximum: 3600
                    cacheDataEncrypted:
                      type: boolean
                      description: Encrypt responses cached in Redis.
                    requireAuthorizationForCacheControl:
                      type: boolean
                      description: "Only callers allowed `execute-api:InvalidateCache` may send `Cache-Control: max-age=0`. True unless given."
                    unauthorizedCacheControlHeaderStrategy:
                      type: string
                      enum:
                      - SUCCEED_WITH_RESPONSE_HEADER
                      - SUCCEED_WITHOUT_RESPONSE_HEADER
                      - FAIL_WITH_403
                      description: What other callers get. SUCCEED_WITH_RESPONSE_HEADER unless given.
                  description: A stage's settings for some of its routes.
              canarySettings:
                type: object
                description: Send a share of requests to another revision.
                properties:
                  percentTraffic:
                    type: number
                    format: double
                    description: The share, from 0 to 100.
                    minimum: 0
                    maximum: 100
                  revision:
                    type: string
                    description: The canary's ApiRevision. The newest valid one unless given.
                  stageVariableOverrides:
                    type: object
                    description: Stage variables that differ in the canary.
                    additionalProperties:
                      type: string
                  useStageCache:
                    type: boolean
                    description: Let the canary use the stage's cache.
                required:
                - percentTraffic
              cacheClusterEnabled:
                type: boolean
                description: "Cache responses: those to GET, unless a route's settings say otherwise."
              cacheClusterSize:
                type: string
                description: The in-memory cache's size on each pod, in GB. 0.5 unless given.
                pattern: ^[0-9]+(\.[0-9]+)?$
              cacheStore:
                type: string
                enum:
                - MEMORY
                - REDIS
                description: Where cached responses are kept. MEMORY unless given.
              cacheFlushToken:
                type: string
                description: Change this text to empty the response cache on every pod.
              authorizerCacheFlushToken:
                type: string
                description: Change this text to forget cached authorizer results on every pod.
              accessLogSettings:
                type: object
                description: Write a line for each request.
                properties:
                  format:
                    type: string
                    description: One line, with `$context` variables.
                    minLength: 1
                    maxLength: 8192
                  destinationArn:
                    type: string
                    description: The log group or stream used on AWS. It becomes a label on exported records.
                required:
                - format
              tracingEnabled:
                type: boolean
                description: Trace requests.
              clientCertificateSecretRef:
                type: object
                description: A `kubernetes.io/tls` Secret to present to HTTPS backends.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              allowedNamespaces:
                type: array
                items:
                  type: string
                description: Other namespaces whose APIs may call this stage of a private API; `*` for all.
              webAclRef:
                type: object
                description: The WebAcl that screens requests.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              openApiPath:
                type: string
                description: >-
                  Publish the served revision's OpenAPI at this path, without its integrations,
                  to any caller.
                pattern: ^/
            required:
            - apiRef
            - stageName
            description: A served version of an API.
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: usageplans.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: UsagePlan
    listKind: UsagePlanList
    plural: usageplans
    singular: usageplan
    shortNames:
    - plan
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Period
      type: string
      jsonPath: .spec.quota.period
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
        description: Limits for each API key, on some stages.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              description:
                type: string
                description: What the plan is for.
              usagePlanId:
                type: string
                description: >-
                  The plan's id on AWS. An ApiKey's `usagePlanRefs` may use it in place of the
                  name.
              stageRefs:
                type: array
                items:
                  description: A Stage that a plan covers.
                  type: object
                  properties:
                    name:
                      description: The Stage object's name.
                      type: string
                    throttle:
                      description: Each key's rate on single routes, by `/PATH/METHOD` or route key.
                      type: object
                      additionalProperties:
                        description: A token bucket.
                        type: object
                        properties:
                          rateLimit:
                            description: Requests per second, on average.
                            type: number
                            format: double
                            minimum: 0
                          burstLimit:
                            description: The bucket's size. One second's worth unless given.
                            type: integer
                            format: int64
                            minimum: 0
                            maximum: 4294967295
                        required:
                        - rateLimit
                  required:
                  - name
                description: The Stages that the plan's keys may call.
              throttle:
                type: object
                description: Each key's rate.
                properties:
                  rateLimit:
                    type: number
                    format: double
                    description: Requests per second, on average.
                    minimum: 0
                  burstLimit:
                    type: integer
                    format: int64
                    minimum: 0
                    description: The bucket's size. One second's worth unless given.
                    maximum: 4294967295
                required:
                - rateLimit
              quota:
                type: object
                description: Each key's quota.
                properties:
                  limit:
                    type: integer
                    format: int64
                    minimum: 0
                    description: The number of requests.
                  period:
                    type: string
                    enum:
                    - DAY
                    - WEEK
                    - MONTH
                    description: "Periods begin at midnight UTC: each day, on Sunday, or on the first of the month."
                  offset:
                    type: integer
                    format: int64
                    minimum: 0
                    description: Requests taken off the limit in a key's first period.
                required:
                - limit
                - period
              onStoreFailure:
                type: string
                enum:
                - LOCAL_SHARE
                - REFUSE
                description: "While Redis is down: LOCAL_SHARE (the default) carries on and settles later; REFUSE never exceeds a quota."
            description: Limits for each API key, on some stages.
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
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
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations: {helm.sh/resource-policy: keep, argocd.argoproj.io/sync-options: 'Prune=false,Delete=false'}
  name: websocketapis.portico.dev
spec:
  group: portico.dev
  scope: Namespaced
  names:
    kind: WebSocketApi
    listKind: WebSocketApiList
    plural: websocketapis
    singular: websocketapi
    shortNames:
    - wsapi
    categories:
    - portico
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Revision
      type: string
      jsonPath: .status.revision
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
        description: An API and its API-wide settings.
        required:
        - spec
        properties:
          spec:
            type: object
            properties:
              description:
                type: string
                description: What the API is for.
              title:
                type: string
                description: The API's name in exported OpenAPI.
              version:
                type: string
                description: The API's version in exported OpenAPI.
              apiId:
                type: string
                description: >-
                  The id in ARNs and `$context.apiId`. Derived from the namespace and name unless
                  given.
                pattern: ^[a-zA-Z0-9]{1,64}$
              revisionHistoryLimit:
                type: integer
                format: int64
                minimum: 1
                description: How many ApiRevisions to keep, besides those in use. 10 unless given.
                maximum: 4294967295
              defaultAuthorizerRef:
                type: object
                description: The Authorizer of every route that names no authorization of its own.
                properties:
                  name:
                    type: string
                    description: The object's name.
                    minLength: 1
                    maxLength: 253
                required:
                - name
              apiKeySource:
                type: string
                enum:
                - HEADER
                - AUTHORIZER
                description: Where a request's API key comes from. HEADER (`x-api-key`) unless given.
              disableExecuteApiEndpoint:
                type: boolean
                description: Serve the API under DomainNames only.
              endpointConfiguration:
                type: object
                description: Who can reach the API.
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
                    description: PRIVATE serves the API on the private listener only. EDGE is served as REGIONAL.
                    maxItems: 1
                  vpcEndpointIds:
                    type: array
                    items:
                      type: string
                    description: If given, the private listener's endpoint id must be among these.
                  ipAddressType:
                    type: string
                    enum:
                    - dualstack
                    - ipv4
                    description: ipv4 refuses IPv6 clients. dualstack unless given.
              securityPolicy:
                type: string
                description: The TLS security policy on the base domain, by its AWS name.
              endpointAccessMode:
                type: string
                enum:
                - BASIC
                - STRICT
                description: STRICT refuses a request whose Host is not the name in its TLS handshake.
              documentation:
                type: object
                description: Documentation, versioned with the revision and shown in exports.
                properties:
                  version:
                    type: string
                    description: The documentation's version.
                  documentationParts:
                    type: array
                    items:
                      description: Documentation for one element of an API.
                      type: object
                      properties:
                        location:
                          description: The element.
                          type: object
                          properties:
                            type:
                              description: >-
                                API, RESOURCE, METHOD, MODEL, AUTHORIZER, or a kind of parameter, body or
                                response.
                              type: string
                            path:
                              description: The resource's path.
                              type: string
                            method:
                              description: The method, or `*`.
                              type: string
                            name:
                              description: The name of the parameter, model or authorizer.
                              type: string
                            statusCode:
                              description: The response's status, or `*`.
                              type: string
                          required:
                          - type
                        properties:
                          description: OpenAPI fields, such as `description`.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                      required:
                      - location
                      - properties
                    description: One entry for each documented element.
              routeSelectionExpression:
                type: string
                description: Picks a message's route, such as `$request.body.action`.
              connectionLimits:
                type: object
                description: Limits on each connection. AWS's unless given.
                properties:
                  maxFrameBytes:
                    type: integer
                    format: int64
                    minimum: 125
                    description: The largest frame from a client. 32,768 unless given.
                    maximum: 4294967295
                  maxMessageBytes:
                    type: integer
                    format: int64
                    minimum: 1
                    description: The largest message. 131,072 unless given.
                    maximum: 4294967295
                  idleTimeoutInSeconds:
                    type: integer
                    format: int64
                    minimum: 1
                    description: Close a connection that has been idle this long. 600 unless given.
                    maximum: 4294967295
                  maxDurationInSeconds:
                    type: integer
                    format: int64
                    minimum: 1
                    description: Close a connection at this age. 7,200 unless given.
                    maximum: 4294967295
            description: An API and its API-wide settings.
            required:
            - routeSelectionExpression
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
