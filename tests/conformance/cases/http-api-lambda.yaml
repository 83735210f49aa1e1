define:
  - &v2 {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "2.0"}
  - &v1 {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "1.0"}
  - &json {Content-Type: application/json}
  - &ok {status: 200}
  - &failed {status: 500, body: '{"message":"Internal Server Error"}'}
  - &in_base64 {fn: {event: {isBase64Encoded: true, body: YT0x}}}
  - &in_text {fn: {event: {isBase64Encoded: false, body: a=1}}}
  - &lambda "guide: Working with AWS Lambda proxy integrations for HTTP APIs"
  - &captures_2 "recorded: https://github.com/sustinbebustin/understudy testdata/parity/apigatewayv2"
  - &notes "recorded: https://github.com/sustinbebustin/understudy/blob/bdd68f2b37ebd6197a95523fcdd093542d17a0b3/docs/research/apigateway-http.md"
  - &dotnet "recorded: https://github.com/aws/aws-lambda-dotnet/tree/master/Tools/LambdaTestTool-v2/tests/Amazon.Lambda.TestTool.UnitTests/Snapshots"
  - &targets "AWS's suite: http_api_request_target_decoded_twice_and_normalised_before_route_selection"
  - &dispatch "AWS's suite: http_api_head_and_undeclared_method_dispatch_and_forwarded_headers"
  - &result_headers "AWS's suite: http_api_integration_response_passthrough_and_payload_format_multi_value_headers"

cases:
  - name: format-2-event
    source: *lambda
    type: http
    vars: {tier: gold}
    api: {POST /my/path: *v2}
    steps:
      - send: POST /my/path?p1=v1&p1=v2&p2=v
        headers: {Header1: v1, Header2: [v1, v2], Cookie: a=1, User-Agent: client/1.0, Content-Type: text/plain}
        body: Hello
        expect: *ok
        invoked:
          fn:
            event:
              version: "2.0"
              routeKey: POST /my/path
              rawPath: {$regex: "(/test)?/my/path"}
              rawQueryString: p1=v1&p1=v2&p2=v
              cookies: [a=1]
              headers: {header1: v1, header2: "v1,v2"}
              queryStringParameters: {p1: "v1,v2", p2: v}
              body: Hello
              isBase64Encoded: false
              multiValueHeaders: $absent
              multiValueQueryStringParameters: $absent
              stageVariables: {tier: gold}
              requestContext:
                routeKey: POST /my/path
                stage: test
                timeEpoch: {$regex: '\d{13}'}
                http: {method: POST, protocol: HTTP/1.1, sourceIp: 127.0.0.1, userAgent: client/1.0}

  - name: format-1-event
    source: *lambda
    type: http
    api: {GET /f: *v1}
    steps:
      - send: GET /f?p=v1&p=v2
        headers: {header2: [v1, v2]}
        expect: {status: 200, body: ok}
        invoked:
          fn: {event: {version: "1.0", resource: /f, httpMethod: GET, multiValueHeaders: {header2: [v1, v2]}, multiValueQueryStringParameters: {p: [v1, v2]}}}

  - name: format-2-event-splits-cookies-and-adds-forwarding-headers
    source: *notes
    type: http
    api: {GET /a: *v2}
    steps:
      - send: GET /a
        headers: {Cookie: [k=1; m=2, n=3], X-Forwarded-For: 192.0.2.7, Via: 1.1 edge}
        expect: *ok
        invoked:
          fn:
            event:
              cookies: [k=1, m=2, n=3]
              headers: {x-forwarded-for: "192.0.2.7, 127.0.0.1", via: 1.1 edge, x-amzn-trace-id: {$regex: Root=1-.*}, x-forwarded-port: {$regex: \d+}}
              requestContext: {requestId: {$regex: ".{15}="}, authorizer: $absent}

  - name: open-route-keeps-a-signature
    source: *captures_2
    type: http
    api: {GET /a: *v2}
    steps:
      - send: GET /a
        headers:
          Authorization: AWS4-HMAC-SHA256 Credential=KEY/20260101/us-east-1/execute-api/aws4_request, SignedHeaders=host, Signature=00
          X-Amz-Security-Token: s
        expect: *ok
        invoked:
          fn:
            event:
              headers:
                authorization: AWS4-HMAC-SHA256 Credential=KEY/20260101/us-east-1/execute-api/aws4_request, SignedHeaders=host, Signature=00
                x-amz-security-token: s
              requestContext: {authorizer: $absent}

  - name: format-1-event-keeps-spelling-and-last-value
    source: *notes
    type: http
    api: {"GET /a/{proxy+}": *v1}
    steps:
      - send: GET /a/b?q=1&q=2
        headers: {X-Two: [a, b], Cookie: k=1}
        expect: *ok
        invoked:
          fn:
            event:
              version: "1.0"
              resource: "/a/{proxy+}"
              body: null
              headers: {X-Two: b, Cookie: k=1, X-Forwarded-For: 127.0.0.1}
              queryStringParameters: {q: "2"}
              multiValueHeaders: {X-Two: [a, b]}

  - name: format-1-identity-has-cognito-amr
    source: *notes
    type: http
    api: {GET /a: *v1}
    steps:
      - {send: GET /a, expect: *ok, invoked: {fn: {event: {requestContext: {identity: {cognitoAmr: null}}}}}}

  - name: format-version-may-be-a-number
    source: "report: https://github.com/aws/aws-sam-cli/issues/2678"
    type: http
    api:
      GET /two: {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: 2.0}
      GET /one: {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: 1.0}
    steps:
      - {send: GET /two, expect: *ok, invoked: {fn: {event: {version: "2.0"}}}}
      - {send: GET /one, expect: *ok, invoked: {fn: {event: {version: "1.0"}}}}

  - name: format-2-event-decodes-and-joins-the-query
    source: "recorded: https://github.com/hotsock/voker/tree/main/vokerhttp/testdata"
    type: http
    api: {GET /a: *v2}
    steps:
      - send: GET /a?r=1&r=2&p=x+y&e=x%2By&none=&s=a%20b
        headers: {Cookie: k=1; m=2, X-Two: [a, b]}
        expect: *ok
        invoked:
          fn:
            event:
              rawQueryString: r=1&r=2&p=x+y&e=x%2By&none=&s=a%20b
              queryStringParameters: {r: "1,2", p: x y, e: x+y, none: "", s: a b}
              cookies: [k=1, m=2]
              headers: {cookie: $absent, x-two: "a,b"}
              body: $absent
              isBase64Encoded: false
              pathParameters: $absent
              stageVariables: $absent

  - name: form-body-is-base64
    source: "report: https://github.com/ministackorg/ministack/pull/766"
    type: http
    api: {POST /a: *v2}
    steps:
      - {send: POST /a, headers: {Content-Type: application/x-www-form-urlencoded}, body: a=1, expect: *ok, invoked: *in_base64}

  - name: multipart-and-octets-are-base64
    source: "report: https://github.com/dherault/serverless-offline/pull/1776, https://github.com/ministackorg/ministack/pull/766"
    type: http
    api: {POST /a: *v2, POST /one: *v1}
    steps:
      - {send: POST /a, headers: {Content-Type: multipart/form-data; boundary=b}, body: a=1, expect: *ok, invoked: *in_base64}
      - {send: POST /a, headers: {Content-Type: application/octet-stream}, body: a=1, expect: *ok, invoked: *in_base64}
      - {send: POST /one, headers: {Content-Type: application/octet-stream}, body: a=1, expect: *ok, invoked: *in_base64}

  - name: text-types-stay-text
    source: "report: https://github.com/ministackorg/ministack/pull/766"
    type: http
    api: {POST /a: *v2}
    steps:
      - {send: POST /a, headers: {Content-Type: text/csv}, body: a=1, expect: *ok, invoked: *in_text}
      - {send: POST /a, headers: {Content-Type: application/xml}, body: a=1, expect: *ok, invoked: *in_text}
      - {send: POST /a, headers: {Content-Type: application/javascript}, body: a=1, expect: *ok, invoked: *in_text}
      - {send: POST /a, headers: {Content-Type: application/json; charset=utf-8}, body: a=1, expect: *ok, invoked: *in_text}

  - name: format-1-resource-id-is-the-route-key
    source: *notes
    type: http
    api: {"ANY /a/{proxy+}": *v1}
    steps:
      - {send: GET /a/b, expect: *ok, invoked: {fn: {event: {requestContext: {resourceId: "ANY /a/{proxy+}"}}}}}

  - name: bodiless-request-has-content-length
    source: "report: https://github.com/logandk/serverless-wsgi/issues/191, https://github.com/aws-powertools/powertools-lambda-python/issues/1098"
    type: http
    api: {GET /two: *v2, GET /one: *v1}
    steps:
      - {send: GET /two, expect: *ok, invoked: {fn: {event: {headers: {content-length: "0"}}}}}
      - {send: GET /one, expect: *ok, invoked: {fn: {event: {headers: {Content-Length: "0"}}}}}

  - name: untyped-body-is-base64
    source: "report: https://github.com/ministackorg/ministack/pull/766"
    type: http
    api: {POST /a: *v2}
    steps:
      - {send: POST /a, body: a=1, expect: *ok, invoked: *in_base64}

  - name: stage-variable-names-the-function-in-a-bare-arn
    source: "AWS's suite: deep_apigatewayv2_3_stagesem_stage_variable_selects_lambda_backend"
    type: http
    vars: {handler: north, colour: teal}
    api:
      GET /f: {type: aws_proxy, uri: "arn:aws:lambda:us-east-1:123456789012:function:${stageVariables.handler}", payloadFormatVersion: "2.0"}
    steps:
      - {send: GET /f, expect: *ok, invoked: {north: {event: {stageVariables: {$json: {handler: north, colour: teal}}, requestContext: {stage: test}}}}}

  - name: neither-format-has-the-others-members
    source: "AWS's suite: lambda_payload_format_1_0_and_2_0_envelopes_differ"
    type: http
    stage: $default
    api: {GET /old: *v1, GET /new: *v2}
    steps:
      - send: GET /
        target: /old
        headers: {Cookie: jam=fig; tea=mint}
        expect: *ok
        invoked:
          fn:
            event:
              path: /old
              rawPath: $absent
              cookies: $absent
              headers: {Cookie: jam=fig; tea=mint}
              requestContext: {httpMethod: GET, http: $absent, identity: {sourceIp: 127.0.0.1}}
      - {send: GET /, target: /new, expect: *ok, invoked: {fn: {event: {rawPath: /new, httpMethod: $absent}}}}

  - name: claimed-protocol-and-port-are-replaced-and-addresses-added-to
    source: *dispatch
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: GET /a, expect: *ok, invoked: {fn: {event: {headers: {x-forwarded-for: 127.0.0.1, x-forwarded-proto: http}}}}}
      - send: GET /a
        headers: {X-Forwarded-For: "192.0.2.4, 192.0.2.5", X-Forwarded-Proto: gopher, X-Forwarded-Port: "7"}
        expect: *ok
        invoked:
          fn:
            event:
              headers: {x-forwarded-for: "192.0.2.4, 192.0.2.5, 127.0.0.1", x-forwarded-proto: http, x-forwarded-port: {$regex: '\d{2,}'}}
              requestContext: {http: {sourceIp: 127.0.0.1}}

  - name: function-gets-forwarded-as-it-was-sent
    source: *dispatch
    type: http
    api: {GET /a: *v2}
    steps:
      - send: GET /a
        headers: {Forwarded: for=192.0.2.4;proto=https}
        expect: *ok
        invoked: {fn: {event: {headers: {forwarded: for=192.0.2.4;proto=https, x-forwarded-for: 127.0.0.1, x-forwarded-proto: http}}}}

  - name: plain-request-leaves-the-optional-members-out
    source: *dispatch
    type: http
    api: {GET /a: *v2}
    steps:
      - send: GET /a
        expect: *ok
        invoked: {fn: {event: {rawQueryString: "", queryStringParameters: $absent, pathParameters: $absent, cookies: $absent, body: $absent}}}

  - name: trailing-ampersand-adds-no-parameter
    source: *dispatch
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: "GET /a?deck=2&", expect: *ok, invoked: {fn: {event: {queryStringParameters: {$json: {deck: "2"}}}}}}

  - name: lone-question-mark-is-no-query
    source: *targets
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: "GET /a?", expect: *ok, invoked: {fn: {event: {rawQueryString: "", queryStringParameters: $absent}}}}

  - name: query-names-are-decoded-and-need-no-value
    source: *targets
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: "GET /a?sea%20area=n%2Fw", expect: *ok, invoked: {fn: {event: {rawQueryString: sea%20area=n%2Fw, queryStringParameters: {sea area: n/w}}}}}
      - {send: "GET /a?calm", expect: *ok, invoked: {fn: {event: {rawQueryString: calm, queryStringParameters: {calm: ""}}}}}

  - name: format-2-result-is-inferred
    source: *lambda
    type: http
    api: {GET /f: *v2}
    steps:
      - {send: GET /f, lambda: {fn: {message: hi}}, expect: {status: 200, headers: *json, body: {$json: {message: hi}}}}

  - name: format-2-result-with-cookies
    source: *lambda
    type: http
    api: {GET /f: *v2}
    steps:
      - send: GET /f
        lambda: {fn: {statusCode: 201, cookies: [a=1, b=2], headers: {x-made: "yes"}, body: made}}
        expect: {status: 201, headers: {Set-Cookie: [a=1, b=2], x-made: "yes"}, body: made}

  - name: function-error-is-500
    source: *captures_2
    type: http
    lambda: {fn: {$error: {errorMessage: oops}}}
    api: {GET /two: *v2, GET /one: *v1}
    steps:
      - {send: GET /two, expect: {status: 500, headers: *json, body: '{"message":"Internal Server Error"}'}}
      - {send: GET /one, expect: {status: 500, headers: *json, body: '{"message":"Internal Server Error"}'}}

  - name: format-2-boolean-or-broken-json-text-is-the-body
    source: *dotnet
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: GET /a, lambda: {fn: false}, expect: {status: 200, headers: *json, body: "false"}}
      - {send: GET /a, lambda: {fn: '{"k":'}, expect: {status: 200, headers: *json, body: '{"k":'}}

  - name: functions-status-is-mapped
    source: "recorded: https://github.com/aws/aws-emulator-evaluation-suite"
    type: http
    api: {GET /a: {<<: *v2, responseParameters: {"500": {"overwrite:statuscode": "403"}}}}
    steps:
      - {send: GET /a, lambda: {fn: {statusCode: 500, body: x}}, expect: {status: 403, body: x}}

  - name: result-is-plain-text-by-default
    source: *dotnet
    type: http
    api: {GET /two: *v2, GET /one: *v1}
    steps:
      - {send: GET /two, expect: {status: 200, headers: {Content-Type: text/plain; charset=utf-8}}}
      - {send: GET /one, expect: {status: 200, headers: {Content-Type: text/plain; charset=utf-8}}}

  - name: format-2-result-without-a-status-is-the-body
    source: *dotnet
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: GET /a, lambda: {fn: 'say "hi"'}, expect: {status: 200, headers: *json, body: 'say "hi"'}}
      - {send: GET /a, lambda: {fn: ""}, expect: {status: 200, body: ""}}
      - {send: GET /a, lambda: {fn: 7}, expect: {status: 200, body: "7"}}
      - {send: GET /a, lambda: {fn: [1, 2]}, expect: {status: 200, body: "[1, 2]"}}
      - {send: GET /a, lambda: {fn: {body: x}}, expect: {status: 200, body: {$json: {body: x}}}}
      - {send: GET /a, lambda: {fn: {statusCode: 200, isBase64Encoded: true, body: aGk=}}, expect: {status: 200, body: hi}}

  - name: bad-status-is-500
    source: *dotnet
    type: http
    api: {GET /two: *v2, GET /one: *v1}
    steps:
      - {send: GET /two, lambda: {fn: {statusCode: 0}}, expect: *failed}
      - {send: GET /one, lambda: {fn: {statusCode: 0}}, expect: *failed}
      - {send: GET /two, lambda: {fn: {statusCode: 200.5}}, expect: *failed}

  - name: format-2-result-takes-nulls-and-scalars-and-no-object-body
    source: *notes
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: GET /a, lambda: {fn: {statusCode: 200, body: {k: 1}}}, expect: *failed}
      - {send: GET /a, lambda: {fn: {statusCode: 700}}, expect: *failed}
      - {send: GET /a, lambda: {fn: {statusCode: "201", headers: {X-N: 5}}}, expect: {status: 201, headers: {X-N: "5"}}}
      - send: GET /a
        lambda: {fn: {statusCode: 200, headers: null, multiValueHeaders: null, cookies: null, isBase64Encoded: null, body: x}}
        expect: {status: 200, body: x}
      - {send: GET /a, lambda: {fn: {statusCode: 200, headers: {set-cookie: a=1}, cookies: [b=2]}}, expect: {headers: {Set-Cookie: {$items: [a=1, b=2]}}}}

  - name: format-2-ignores-multi-value-headers
    source: *notes
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: GET /a, lambda: {fn: {statusCode: 200, multiValueHeaders: {X-M: [a, b]}}}, expect: {status: 200, headers: {X-M: $absent}}}

  - name: format-1-result-needs-a-status
    source: *notes
    type: http
    api: {GET /a: *v1}
    steps:
      - {send: GET /a, lambda: {fn: {body: x}}, expect: *failed}
      - {send: GET /a, lambda: {fn: hello}, expect: *failed}

  - name: format-1-single-header-comes-first
    source: *dotnet
    type: http
    api: {GET /a: *v1}
    steps:
      - {send: GET /a, lambda: {fn: {statusCode: 200, headers: {X-M: s}, multiValueHeaders: {X-M: [a, b]}}}, expect: {headers: {X-M: [s, a, b]}}}

  - name: format-1-result-of-unknown-members-is-an-error
    source: "AWS's suite: lambda_payload_format_2_0_response_inference_and_cookies"
    type: http
    api: {GET /f: *v1}
    steps:
      - {send: GET /f, lambda: {fn: {fruit: quince}}, expect: {status: {$regex: 5\d\d}, body: {$regex: "(?!.*quince).*"}}}

  - name: result-cookie-keeps-its-attributes
    source: "AWS's suite: lambda_payload_format_2_0_response_inference_and_cookies"
    type: http
    api: {GET /f: *v2}
    steps:
      - send: GET /f
        lambda: {fn: {statusCode: 200, cookies: [jam=fig; Path=/, tea=mint; Path=/]}}
        expect: {status: 200, headers: {Set-Cookie: {$items: [jam=fig; Path=/, tea=mint; Path=/]}}}

  - name: head-gets-the-length-of-the-functions-body
    source: *dispatch
    type: http
    lambda: {fn: {statusCode: 200, headers: {x-tide: high}, body: twelve bytes}}
    api: {HEAD /own: *v2, ANY /any: *v2}
    steps:
      - {send: HEAD /own, expect: {status: 200, headers: {Content-Length: "12", x-tide: high}}}
      - {send: HEAD /any, expect: {status: 200, headers: {Content-Length: "12", x-tide: high}}}

  - name: functions-own-404-passes-unchanged
    source: *result_headers
    type: http
    lambda: {fn: {statusCode: 404, headers: {content-type: text/plain, x-tide: low}, body: no such boat}}
    api: {GET /two: *v2, GET /one: *v1}
    steps:
      - {send: GET /two, expect: {status: 404, headers: {Content-Type: text/plain, Content-Length: "12", x-tide: low}, body: no such boat}}
      - {send: GET /one, expect: {status: 404, headers: {Content-Type: text/plain, Content-Length: "12", x-tide: low}, body: no such boat}}

  - name: format-1-ignores-cookies-in-a-result
    source: *result_headers
    type: http
    api: {GET /a: *v1}
    steps:
      - send: GET /a
        lambda: {fn: {statusCode: 200, headers: {x-tide: low}, cookies: [berth=4], body: moored}}
        expect: {status: 200, headers: {Set-Cookie: $absent, x-tide: low}, body: moored}

  - name: format-2-ignores-cookies-in-multi-value-headers
    source: *result_headers
    type: http
    api: {GET /a: *v2}
    steps:
      - send: GET /a
        lambda: {fn: {statusCode: 200, headers: {x-tide: low}, multiValueHeaders: {set-cookie: [berth=4, crew=2]}, body: moored}}
        expect: {status: 200, headers: {Set-Cookie: $absent, x-tide: low}, body: moored}

  - name: format-1-gives-each-value-a-line
    source: *result_headers
    type: http
    api: {GET /a: *v1}
    steps:
      - send: GET /a
        lambda: {fn: {statusCode: 200, headers: {x-tide: low}, multiValueHeaders: {x-flag: [red, blue], set-cookie: [berth=4, crew=2]}}}
        expect: {status: 200, headers: {x-flag: [red, blue], Set-Cookie: [berth=4, crew=2], x-tide: low}}

  - name: comma-does-not-split-a-results-header
    source: *result_headers
    type: http
    lambda: {fn: {statusCode: 200, headers: {x-flag: "red,blue"}}}
    api: {GET /two: *v2, GET /one: *v1}
    steps:
      - {send: GET /two, expect: {status: 200, headers: {x-flag: ["red,blue"]}}}
      - {send: GET /one, expect: {status: 200, headers: {x-flag: ["red,blue"]}}}

  - name: status-in-words-or-an-object-body-is-a-500
    source: "AWS's suite: xsvc_apigatewayv2_3_http_api_malformed_proxy_response_rejected_500_not_502"
    type: http
    api: {GET /two: *v2, GET /one: *v1}
    steps:
      - {send: GET /two, lambda: {fn: {statusCode: fine, body: x}}, expect: {status: 500, headers: *json, body: '{"message":"Internal Server Error"}'}}
      - {send: GET /one, lambda: {fn: {statusCode: fine, body: x}}, expect: {status: 500, headers: *json, body: '{"message":"Internal Server Error"}'}}
      - {send: GET /one, lambda: {fn: {statusCode: 200, body: {boat: 1}}}, expect: {status: 500, headers: *json, body: '{"message":"Internal Server Error"}'}}

  - name: functions-status-chooses-the-headers-to-add
    source: "AWS's suite: lambda_proxy_status_keyed_response_mapping_rewrites_500_to_403"
    type: http
    api:
      GET /a: {<<: *v2, responseParameters: {"502": {"overwrite:statuscode": "409", "append:header.x-ticket": $context.requestId}}}
    steps:
      - {send: GET /a, lambda: {fn: {statusCode: 502, body: aground}}, expect: {status: 409, headers: {x-ticket: {$regex: "[^$]{8,}"}}, body: aground}}

  - name: format-1-event-has-no-deployment-id
    source: "recorded: https://github.com/sustinbebustin/understudy testdata/parity/apigatewayv2"
    type: http
    api: {GET /a: {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "1.0"}}
    steps:
      - {send: GET /a, expect: {status: 200}, invoked: {fn: {event: {requestContext: {deploymentId: $absent}}}}}
