# Generated from crds/src. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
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
