define:
  - &guarded {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "2.0", operation: {security: [{auth: []}]}}
  - &scheme {type: apiKey, name: Authorization, in: header}
  - &request
    type: request
    identitySource: $request.header.Authorization
    authorizerUri: "{{lambda:auth}}"
    authorizerPayloadFormatVersion: "2.0"
    authorizerResultTtlInSeconds: 0
  - &simple {securitySchemes: {auth: {<<: *scheme, x-amazon-apigateway-authorizer: {<<: *request, enableSimpleResponses: true}}}}
  - &format_1 {securitySchemes: {auth: {<<: *scheme, x-amazon-apigateway-authorizer: {<<: *request, authorizerPayloadFormatVersion: "1.0"}}}}
  - &grant {Effect: Allow, Action: "execute-api:Invoke", Resource: "{{methodArn}}"}
  - &ok {status: 200}

cases:
  - name: simple-responses
    source: "guide: Working with AWS Lambda authorizers for HTTP APIs"
    type: http
    api:
      GET /p: {type: http_proxy, uri: "{{backend}}/p", payloadFormatVersion: "1.0", operation: {security: [{auth: []}]}}
      components: *simple
    steps:
      - {send: GET /p, expect: {status: 401}, backend: $absent, invoked: {auth: $absent}}
      - send: GET /p
        headers: {Authorization: t1}
        lambda: {auth: {isAuthorized: true}}
        expect: *ok
        invoked: {auth: {event: {version: "2.0", type: REQUEST, identitySource: [t1], routeKey: GET /p, routeArn: {$regex: .+/test/GET/p}}}}
      - {send: GET /p, headers: {Authorization: t2}, lambda: {auth: {isAuthorized: false}}, expect: {status: 403}, backend: $absent}
      - {send: GET /p, headers: {Authorization: t3}, lambda: {auth: {unexpected: shape}}, expect: {status: 500}, backend: $absent}

  - name: unauthorized-error-is-401-other-errors-500
    source: "recorded: https://github.com/aws/aws-emulator-evaluation-suite"
    type: http
    api: {GET /a: *guarded, components: *simple}
    steps:
      - send: GET /a
        headers: {Authorization: t1}
        lambda: {auth: {$error: {errorMessage: Unauthorized}}}
        expect: {status: 401, body: '{"message":"Unauthorized"}'}
        invoked: {fn: $absent}
      - send: GET /a
        headers: {Authorization: t1}
        lambda: {auth: {$error: {errorMessage: oops}}}
        expect: {status: 500, headers: {Content-Type: application/json}, body: '{"message":"Internal Server Error"}'}

  - name: context-keeps-its-types-under-lambda
    source: "report: https://github.com/dherault/serverless-offline/issues/1697, https://github.com/floci-io/floci/issues/2652"
    type: http
    api: {GET /a: *guarded, components: *simple}
    steps:
      - send: GET /a
        headers: {Authorization: t1}
        lambda: {auth: {isAuthorized: true, context: {t: x, "n": 1, roles: [a], m: {k: true}}}}
        expect: *ok
        invoked: {fn: {event: {requestContext: {authorizer: {$json: {lambda: {t: x, "n": 1, roles: [a], m: {k: true}}}}}}}}

  - name: missing-context-is-null
    source: "recorded: https://github.com/aws-powertools/powertools-lambda-typescript/blob/main/packages/parser/tests/events/apigw-http/lambda-authorizer-auth.json"
    type: http
    api: {GET /a: *guarded, components: *simple}
    steps:
      - send: GET /a
        headers: {Authorization: t1}
        lambda: {auth: {isAuthorized: true}}
        expect: *ok
        invoked: {fn: {event: {requestContext: {authorizer: {lambda: null}}}}}

  - name: route-arn-names-the-default-stage
    source: "recorded: https://github.com/aws-powertools/powertools-lambda-typescript/blob/main/packages/parser/tests/events/apigw-http/authorizer-request.json"
    type: http
    stage: $default
    api: {GET /a: *guarded, components: *simple}
    steps:
      - send: GET /a
        target: /a
        headers: {Authorization: t1}
        lambda: {auth: {isAuthorized: true}}
        expect: *ok
        invoked: {auth: {event: {routeArn: {$regex: .*/\$default/GET/a}, identitySource: [t1], isBase64Encoded: $absent}}}

  - name: format-1-event-has-lower-case-authorization
    source: "AWS's suite: lambda_authorizer_payload_format_1_0_iam_policy_response"
    type: http
    lambda: {auth: {principalId: user, policyDocument: {Version: "2012-10-17", Statement: [*grant]}}}
    api: {GET /a: *guarded, components: *format_1}
    steps:
      - {send: GET /a, headers: {Authorization: t1}, expect: *ok, invoked: {auth: {event: {headers: {authorization: t1}}}}}

  - name: simple-refusal-says-forbidden
    source: "AWS's suite: lambda_authorizer_simple_response_explicit_deny_forbidden, metrics_elbv2_apigw_http_api_authorizer_forbidden_403_counts_lowercase_4xx_under_apiid"
    type: http
    api: {GET /f: *guarded, components: *simple}
    steps:
      - send: GET /f
        headers: {Authorization: red}
        lambda: {auth: {isAuthorized: false}}
        expect: {status: 403, body: '{"message":"Forbidden"}'}
        invoked: {fn: $absent}

  - name: policy-that-denies-says-only-forbidden
    source: "AWS's suite: lambda_authorizer_payload_format_1_0_iam_policy_response"
    type: http
    api: {GET /f: *guarded, components: *format_1}
    steps:
      - send: GET /f
        headers: {Authorization: red}
        lambda: {auth: {principalId: user, policyDocument: {Version: "2012-10-17", Statement: [{<<: *grant, Effect: Deny}]}}}
        expect: {status: 403, body: {$json: {message: Forbidden}}}
        invoked: {fn: $absent}

  - name: simple-answer-in-format-1-is-an-internal-error
    source: "AWS's suite: simple_response_authorizer_under_payload_format_1_0_fails_500"
    type: http
    api: {GET /f: *guarded, components: *format_1}
    steps:
      - send: GET /f
        headers: {Authorization: red}
        lambda: {auth: {isAuthorized: true}}
        expect: {status: 500, body: {$json: {message: Internal Server Error}}}
        invoked: {fn: $absent}

  - name: every-identity-source-is-needed-even-with-no-cache
    source: "AWS's suite: request_authorizer_missing_one_of_two_identity_sources_unauthorized"
    type: http
    api:
      GET /f: *guarded
      components:
        securitySchemes:
          auth:
            <<: *scheme
            x-amazon-apigateway-authorizer: {<<: *request, identitySource: "$request.header.Authorization,$request.querystring.seal", enableSimpleResponses: true}
    steps:
      - {send: "GET /f?seal=wax", headers: {Authorization: red}, lambda: {auth: {isAuthorized: true}}, expect: *ok, invoked: {auth: {calls: 1}}}
      - {send: "GET /f?seal=wax", headers: {Authorization: red}, lambda: {auth: {isAuthorized: true}}, expect: *ok, invoked: {auth: {calls: 1}}}
      - {send: GET /f, headers: {Authorization: red}, expect: {status: 401, body: {$json: {message: Unauthorized}}}, invoked: {auth: $absent}}
      - {send: "GET /f?seal=wax", expect: {status: 401, body: {$json: {message: Unauthorized}}}, invoked: {auth: $absent}}

  - name: each-identity-has-its-own-cached-answer
    source: "AWS's suite: request_authorizer_cache_is_keyed_per_identity_source_value"
    type: http
    api:
      GET /f: *guarded
      components:
        securitySchemes: {auth: {<<: *scheme, x-amazon-apigateway-authorizer: {<<: *request, enableSimpleResponses: true, authorizerResultTtlInSeconds: 600}}}
    steps:
      - {send: GET /f, headers: {Authorization: red}, lambda: {auth: {isAuthorized: true}}, expect: *ok, invoked: {auth: {calls: 1}}}
      - {send: GET /f, headers: {Authorization: blue}, lambda: {auth: {isAuthorized: true}}, expect: *ok, invoked: {auth: {calls: 1}}}
      - {send: GET /f, headers: {Authorization: red}, expect: *ok, invoked: {auth: $absent}}
      - {send: GET /f, headers: {Authorization: blue}, expect: *ok, invoked: {auth: $absent}}

  - name: format-2-may-answer-with-a-policy-and-a-context
    source: "AWS's suite: lambda_authorizer_payload_format_2_0_iam_policy_response"
    type: http
    api:
      GET /a: *guarded
      components: {securitySchemes: {auth: {<<: *scheme, x-amazon-apigateway-authorizer: *request}}}
    steps:
      - send: GET /a
        headers: {Authorization: pilot}
        lambda:
          auth:
            principalId: user
            context: {fleet: north}
            policyDocument: {Version: "2012-10-17", Statement: [{<<: *grant, Resource: "arn:aws:execute-api:*:*:*/test/GET/a"}]}
        expect: *ok
        invoked: {fn: {event: {requestContext: {authorizer: {lambda: {fleet: north}}}}}, auth: {event: {headers: {authorization: pilot}}}}
      - send: GET /a
        headers: {Authorization: stowaway}
        lambda:
          auth:
            principalId: bob
            policyDocument: {Version: "2012-10-17", Statement: [{Effect: Deny, Action: "execute-api:Invoke", Resource: "arn:aws:execute-api:*:*:*/test/GET/a"}]}
        expect: {status: 403, body: {$json: {message: Forbidden}}}
        invoked: {fn: $absent}
