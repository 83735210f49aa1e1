define:
  - &v2 {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "2.0"}
  - &v1 {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "1.0"}
  - &proxy {type: http_proxy, uri: "{{backend}}/p", payloadFormatVersion: "1.0"}
  - &default_route {<<: *v2, operation: {isDefaultRoute: true}}
  - &ok {status: 200}
  - &not_found {status: 404, headers: {Content-Type: application/json, apigw-requestid: {$regex: .+}}, body: '{"message":"Not Found"}'}
  - &shop {GET /tools: *v2, "GET /tools/{sku}": *v2, "GET /files/{rest+}": *v2, GET /shed/door: *v2, GET /door: *v2}
  - &routing "guide: Working with routes for HTTP APIs"
  - &captures_2 "recorded: https://github.com/sustinbebustin/understudy testdata/parity/apigatewayv2"
  - &route_captures "recorded: https://github.com/sustinbebustin/understudy/blob/4bb2b1af123c6821ebd54e9453a30362b62a40e0/testdata/parity/apigatewayv2/APIGW2-05/notes.md"
  - &dotnet "recorded: https://github.com/aws/aws-lambda-dotnet/tree/master/Tools/LambdaTestTool-v2/tests/Amazon.Lambda.TestTool.UnitTests/Snapshots"
  - &targets "AWS's suite: http_api_request_target_decoded_twice_and_normalised_before_route_selection"

cases:
  - name: route-priority
    source: *routing
    type: http
    api:
      GET /pets/dog/1: *v2
      GET /pets/dog/{id}: *v2
      GET /pets/{proxy+}: *v2
      ANY /{proxy+}: *v2
      ANY /$default: *default_route
    steps:
      - {send: GET /pets/dog/1, expect: *ok, invoked: {fn: {event: {routeKey: GET /pets/dog/1}}}}
      - {send: GET /pets/dog/2, expect: *ok, invoked: {fn: {event: {routeKey: "GET /pets/dog/{id}", pathParameters: {id: "2"}}}}}
      - {send: GET /pets/cat/1, expect: *ok, invoked: {fn: {event: {routeKey: "GET /pets/{proxy+}"}}}}
      - {send: POST /other/5, expect: *ok, invoked: {fn: {event: {routeKey: "ANY /{proxy+}"}}}}

  - name: default-route
    source: *routing
    type: http
    api: {GET /p: *proxy, ANY /$default: *default_route}
    steps:
      - {send: GET /p, expect: *ok, backend: {path: /p}, invoked: {fn: $absent}}
      - {send: DELETE /store/cart, expect: {status: 200, body: ok}, invoked: {fn: {event: {routeKey: $default}}}}

  - name: unknown-route-and-stage
    source: *routing
    type: http
    api: {GET /p: *proxy}
    steps:
      - {send: GET /q, expect: {status: 404, body: {$json: {message: Not Found}}}}
      - {send: GET /p, target: /other/p, expect: {status: 404, body: {$json: {message: Not Found}}}, backend: $absent}

  - name: first-segment-is-the-stage-in-its-exact-case
    source: *captures_2
    type: http
    api: {GET /a: *v2, GET /test/a: *v2}
    steps:
      - {send: GET /test/a, expect: *ok, invoked: {fn: {event: {routeKey: GET /test/a, rawPath: /test/test/a}}}}
      - {send: GET /, target: /test, expect: *not_found}
      - {send: GET /, target: /TEST/a, expect: {status: 404, body: '{"message":"Not Found"}'}}

  - name: format-1-path-stays-encoded
    source: *dotnet
    type: http
    stage: $default
    api: {"GET /t/{name}": *v1}
    steps:
      - {send: GET /, target: /t/a%20%C3%B1, expect: *ok, invoked: {fn: {event: {path: /t/a%20%C3%B1}}}}

  - name: path-without-a-stage-is-404-with-a-request-id
    source: *captures_2
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: GET /, target: /a, expect: *not_found}

  - name: format-2-path-parameters-are-decoded
    source: *dotnet
    type: http
    api: {"GET /towns/{name}": *v2}
    steps:
      - {send: GET /towns/S%C3%A3o%20Paulo, expect: *ok, invoked: {fn: {event: {pathParameters: {name: São Paulo}}}}}

  - name: format-2-raw-path-has-a-named-stage
    source: "report: https://github.com/logandk/serverless-wsgi/issues/191, https://github.com/aws-powertools/powertools-lambda-python/issues/621"
    type: http
    api: {GET /a: *v2}
    steps:
      - {send: GET /a, expect: *ok, invoked: {fn: {event: {rawPath: /test/a, requestContext: {http: {path: /test/a}}}}}}

  - name: format-1-path-has-a-named-stage
    source: "report: https://github.com/dougmoscrop/serverless-http/pull/143, https://github.com/jeremydaly/lambda-api/issues/136"
    type: http
    api: {GET /a: *v1}
    steps:
      - {send: GET /a, expect: *ok, invoked: {fn: {event: {path: /test/a, resource: /a}}}}

  - name: default-stage-is-not-in-the-path
    source: "report: https://github.com/sivchari/kumo/pull/877"
    type: http
    stage: $default
    api: {GET /a: *v2}
    steps:
      - {send: GET /a, target: /a, expect: *ok, invoked: {fn: {event: {rawPath: /a, requestContext: {stage: $default}}}}}

  - name: literal-beats-greedy-after-decoding-and-in-its-exact-case
    source: *route_captures
    type: http
    stage: $default
    api: {"ANY /{proxy+}": *v2, "GET /k/{proxy+}": *v2, ANY /k/x/1: *v2, GET /k/y/1: *v2}
    steps:
      - {send: GET /, target: /k/x/1, expect: *ok, invoked: {fn: {event: {routeKey: ANY /k/x/1}}}}
      - {send: GET /, target: /k/y/%31, expect: *ok, invoked: {fn: {event: {routeKey: GET /k/y/1}}}}
      - {send: GET /, target: //k/y/1, expect: *ok, invoked: {fn: {event: {routeKey: GET /k/y/1}}}}
      - {send: GET /, target: /K/y/1, expect: *ok, invoked: {fn: {event: {routeKey: "ANY /{proxy+}"}}}}

  - name: format-2-raw-path-is-decoded
    source: *dotnet
    type: http
    api: {"GET /towns/{name}": *v2}
    steps:
      - send: GET /towns/S%C3%A3o%20Paulo
        expect: *ok
        invoked: {fn: {event: {rawPath: /test/towns/São Paulo, requestContext: {http: {path: /test/towns/São Paulo}}}}}

  - name: format-1-path-parameters-are-decoded
    source: *dotnet
    type: http
    api: {"GET /towns/{name}": *v1}
    steps:
      - {send: GET /towns/S%C3%A3o%20Paulo, expect: *ok, invoked: {fn: {event: {pathParameters: {name: São Paulo}}}}}

  - name: trailing-slash-is-another-path
    source: "recorded: https://github.com/aws-powertools/powertools-lambda-python/blob/develop/tests/e2e/event_handler/test_paths_ending_with_slash.py"
    type: http
    api: {GET /notes: *v2}
    steps:
      - {send: GET /notes/, expect: {status: 404}, invoked: {fn: $absent}}

  - name: greedy-matches-an-empty-rest
    source: *route_captures
    type: http
    stage: $default
    api: {"ANY /{proxy+}": *v2, "GET /docs/{proxy+}": *v2}
    steps:
      - {send: GET /, target: /, expect: *ok, invoked: {fn: {event: {routeKey: "ANY /{proxy+}"}}}}
      - {send: GET /docs/, target: /docs/, expect: *ok, invoked: {fn: {event: {routeKey: "GET /docs/{proxy+}"}}}}

  - name: encoded-slash-separates
    source: *route_captures
    type: http
    api: {"ANY /{proxy+}": *v2, "GET /k/{id}": *v2}
    steps:
      - {send: GET /k/a%2Fb, expect: *ok, invoked: {fn: {event: {routeKey: "ANY /{proxy+}", rawPath: /test/k/a/b}}}}

  - name: trailing-slash-is-an-empty-variable
    source: *targets
    type: http
    api: *shop
    steps:
      - {send: GET /tools/, expect: *ok, invoked: {fn: {event: {routeKey: "GET /tools/{sku}", rawPath: /test/tools/, pathParameters: {sku: ""}}}}}
      - {send: GET /files/, expect: *ok, invoked: {fn: {event: {routeKey: "GET /files/{rest+}", pathParameters: {rest: ""}}}}}

  - name: path-is-decoded-exactly-twice
    source: *targets
    type: http
    api: *shop
    steps:
      - {send: GET /tools/x%255Ay, expect: *ok, invoked: {fn: {event: {rawPath: /test/tools/xZy, pathParameters: {sku: xZy}}}}}
      - {send: GET /tools/x%25255Ay, expect: *ok, invoked: {fn: {event: {rawPath: /test/tools/x%5Ay, pathParameters: {sku: x%5Ay}}}}}
      - {send: GET /tools/x%2525y, expect: *ok, invoked: {fn: {event: {rawPath: /test/tools/x%y, pathParameters: {sku: x%y}}}}}

  - name: broken-escape-in-the-second-decoding-is-400
    source: *targets
    type: http
    api: *shop
    steps:
      - send: GET /tools/x%25y
        expect: {status: 400, headers: {Content-Type: application/json, apigw-requestid: {$regex: .+}}, body: '{"message":"Bad Request"}'}
        invoked: {fn: $absent}

  - name: dot-segments-are-resolved
    source: *targets
    type: http
    stage: $default
    api: *shop
    steps:
      - {send: GET /, target: /shed/./door, expect: *ok, invoked: {fn: {event: {routeKey: GET /shed/door, rawPath: /shed/door}}}}
      - {send: GET /, target: /shed/../door, expect: *ok, invoked: {fn: {event: {routeKey: GET /door, rawPath: /door}}}}
      - {send: GET /, target: /shed/%2e%2e/door, expect: *ok, invoked: {fn: {event: {routeKey: GET /door, rawPath: /door}}}}

  - name: method-that-no-route-has-is-not-found
    source: "AWS's suite: http_api_unmatched_route_key_not_delivered"
    type: http
    stage: $default
    api: {GET /ferries: *v2}
    steps:
      - {send: POST /, target: /ferries, body: "{}", expect: {status: 404}, invoked: {fn: $absent}}
      - {send: GET /, target: /trams, expect: {status: 404, body: '{"message":"Not Found"}'}, invoked: {fn: $absent}}

  - name: dead-end-falls-to-the-greedy-route-and-another-method-to-default
    source: "AWS's suite: http_api_route_key_precedence_and_path_parameters"
    type: http
    stage: $default
    api:
      GET /boats/all: *v2
      GET /boats/{hull}: *v2
      POST /boats/{hull}: *v2
      GET /boats/{hull}/crew/{hand}: *v2
      GET /{rest+}: *v2
      ANY /$default: *default_route
    steps:
      - {send: GET /, target: /boats/9, expect: *ok, invoked: {fn: {event: {routeKey: "GET /boats/{hull}", pathParameters: {$json: {hull: "9"}}}}}}
      - {send: GET /, target: /boats/9/oars/2, expect: *ok, invoked: {fn: {event: {routeKey: "GET /{rest+}", pathParameters: {$json: {rest: boats/9/oars/2}}}}}}
      - {send: PUT /, target: /boats/all, body: "{}", expect: *ok, invoked: {fn: {event: {routeKey: $default, rawPath: /boats/all}}}}

  - name: get-route-takes-no-other-method
    source: "AWS's suite: http_api_head_and_undeclared_method_dispatch_and_forwarded_headers"
    type: http
    api: {GET /boats: *v2}
    steps:
      - {send: HEAD /boats, expect: {status: 404, headers: {Content-Type: application/json, Content-Length: "23"}}, invoked: {fn: $absent}}
      - send: PATCH /boats
        expect: {status: 404, headers: {Content-Type: application/json, Content-Length: "23", apigw-requestid: {$regex: .+}}, body: '{"message":"Not Found"}'}
      - send: OPTIONS /boats
        expect: {status: 404, headers: {Content-Type: application/json, Content-Length: "23", apigw-requestid: {$regex: .+}}, body: '{"message":"Not Found"}'}

  - name: greedy-route-needs-the-slash-after-its-parent
    source: *targets
    type: http
    api: {"GET /maps/{rest+}": *v2}
    steps:
      - send: GET /maps
        expect: {status: 404, headers: {Content-Type: application/json, Content-Length: "23", apigw-requestid: {$regex: .+}}, body: '{"message":"Not Found"}'}

  - name: encoded-slash-is-plain-in-a-greedy-variable
    source: *targets
    type: http
    api: {"GET /maps/{rest+}": *v2}
    steps:
      - {send: GET /maps/x%2Fy/z, expect: *ok, invoked: {fn: {event: {pathParameters: {rest: x/y/z}}}}}

  - name: empty-segment-is-gone-from-the-events-paths
    source: *targets
    type: http
    stage: $default
    api: {GET /dock/north: *v2}
    steps:
      - send: GET /
        target: /dock//north
        expect: *ok
        invoked: {fn: {event: {routeKey: GET /dock/north, rawPath: /dock/north, requestContext: {http: {path: /dock/north}}}}}

  - name: context-path-is-as-normal-as-the-raw-path
    source: *targets
    type: http
    stage: $default
    api: {"GET /dock/{name}": *v2}
    steps:
      - {send: GET /, target: /dock/x%2551, expect: *ok, invoked: {fn: {event: {requestContext: {http: {path: /dock/xQ}}}}}}
      - {send: GET /, target: /dock/./x, expect: *ok, invoked: {fn: {event: {requestContext: {http: {path: /dock/x}}}}}}

  - name: greedy-routes-rank-by-depth-then-by-method
    source: "AWS's suite: http_api_route_selection_ladder_method_and_greedy_depth"
    type: http
    api: {GET /maps/sea/9: *v2, "GET /maps/{rest+}": *v2, "GET /{rest+}": *v2, "ANY /{rest+}": *v2}
    steps:
      - {send: GET /maps/sea/9, expect: *ok, invoked: {fn: {event: {routeKey: GET /maps/sea/9, pathParameters: $absent}}}}
      - {send: GET /maps/air/9, expect: *ok, invoked: {fn: {event: {routeKey: "GET /maps/{rest+}", pathParameters: {rest: air/9}}}}}
      - {send: GET /logs/3, expect: *ok, invoked: {fn: {event: {routeKey: "GET /{rest+}", pathParameters: {rest: logs/3}}}}}
      - {send: PUT /logs/3, expect: *ok, invoked: {fn: {event: {routeKey: "ANY /{rest+}", pathParameters: {rest: logs/3}}}}}
      - send: PUT /maps/sea/9
        expect: *ok
        invoked: {fn: {event: {routeKey: "ANY /{rest+}", pathParameters: {rest: maps/sea/9}, requestContext: {http: {method: PUT}}}}}

  - name: default-route-sees-the-real-path
    source: "AWS's suite: http_api_route_selection_ladder_method_and_greedy_depth"
    type: http
    stage: $default
    api: {ANY /$default: *default_route}
    steps:
      - {send: GET /, target: /maps/air/9, expect: *ok, invoked: {fn: {event: {routeKey: $default, rawPath: /maps/air/9}}}}
