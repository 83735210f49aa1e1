define:
  - &v2 {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "2.0"}
  - &proxy {type: http_proxy, uri: "{{backend}}/p", payloadFormatVersion: "1.0"}
  - &signed {<<: *v2, operation: {security: [{sigv4: []}]}}
  - &iam {securitySchemes: {sigv4: {type: apiKey, name: Authorization, in: header, x-amazon-apigateway-authtype: awsSigv4}}}
  - &cors
    allowOrigins: ["https://shop.example.test"]
    allowMethods: [GET, POST]
    allowHeaders: [content-type]
    exposeHeaders: [x-page]
    allowCredentials: true
    maxAge: 60
  - &preflight_headers {Origin: "https://shop.example.test", Access-Control-Request-Method: POST}
  - &no_grant {headers: {Access-Control-Allow-Origin: $absent}}
  - &cors_captures "recorded: https://github.com/sustinbebustin/understudy/blob/04e8dc0429396ebc7f25d2328c98449dd4c7cafb/testdata/parity/apigatewayv2/APIGW2-13/notes.md"

cases:
  - name: preflight-needs-no-route
    source: "guide: Configuring CORS for an HTTP API"
    type: http
    api:
      GET /p: *proxy
      x-amazon-apigateway-cors:
        allowOrigins: ["https://app.example.test"]
        allowMethods: [GET, POST]
        allowHeaders: [x-one, x-two]
        exposeHeaders: [x-seen]
        allowCredentials: true
        maxAge: 300
    steps:
      - send: OPTIONS /p
        headers: {Origin: "https://app.example.test", Access-Control-Request-Method: GET, Access-Control-Request-Headers: x-one}
        expect:
          status: {$regex: 2\d\d}
          headers:
            Access-Control-Allow-Origin: https://app.example.test
            Access-Control-Allow-Methods: {$items: [GET, POST]}
            Access-Control-Allow-Headers: {$items: [x-one, x-two]}
            Access-Control-Allow-Credentials: "true"
            Access-Control-Max-Age: "300"
        backend: $absent

  - name: backend-headers-are-replaced
    source: "guide: Configuring CORS for an HTTP API"
    type: http
    api:
      GET /p: *proxy
      x-amazon-apigateway-cors:
        allowOrigins: ["https://app.example.test"]
        allowMethods: [GET, POST]
        allowHeaders: [x-one, x-two]
        exposeHeaders: [x-seen]
        allowCredentials: true
        maxAge: 300
    steps:
      - send: GET /p
        headers: {Origin: "https://app.example.test"}
        reply: {headers: {Access-Control-Allow-Origin: "*"}}
        expect: {status: 200, headers: {Access-Control-Allow-Origin: "https://app.example.test", Access-Control-Expose-Headers: x-seen}}

  - name: preflight-lists-the-methods-and-the-age
    source: "recorded: https://github.com/aws/aws-emulator-evaluation-suite"
    type: http
    api:
      GET /a: *v2
      x-amazon-apigateway-cors: {allowOrigins: ["https://shop.example.test"], allowMethods: [GET], allowHeaders: [x-page], maxAge: 90}
    steps:
      - send: OPTIONS /a
        headers: {Origin: "https://shop.example.test", Access-Control-Request-Method: GET, Access-Control-Request-Headers: x-page}
        expect:
          status: {$regex: "20[04]"}
          headers: {Access-Control-Allow-Origin: "https://shop.example.test", Access-Control-Allow-Methods: GET, Access-Control-Max-Age: "90"}

  - name: other-origin-gets-nothing
    source: *cors_captures
    type: http
    lambda: {fn: {statusCode: 200, headers: {Access-Control-Allow-Origin: "*"}}}
    api: {GET /a: *v2, x-amazon-apigateway-cors: *cors}
    steps:
      - {send: GET /a, headers: {Origin: "https://other.example.test"}, expect: *no_grant}
      - {send: GET /a, expect: *no_grant}
      - {send: OPTIONS /a, headers: {Origin: "https://other.example.test", Access-Control-Request-Method: POST}, expect: *no_grant}

  - name: other-method-gets-nothing
    source: *cors_captures
    type: http
    api: {ANY /a: *v2, x-amazon-apigateway-cors: *cors}
    steps:
      - {send: OPTIONS /a, headers: {Origin: "https://shop.example.test", Access-Control-Request-Method: DELETE}, expect: *no_grant}

  - name: options-or-any-route-answers-a-preflight
    source: *cors_captures
    type: http
    api: {OPTIONS /a: *v2, ANY /b: *v2, x-amazon-apigateway-cors: *cors}
    steps:
      - send: OPTIONS /a
        headers: *preflight_headers
        expect: {status: 200, body: ok, headers: {Access-Control-Allow-Origin: "https://shop.example.test", Access-Control-Max-Age: "60"}}
        invoked: {fn: {calls: 1}}
      - send: OPTIONS /b
        headers: *preflight_headers
        expect: {status: 200, body: ok, headers: {Access-Control-Allow-Origin: "https://shop.example.test", Access-Control-Max-Age: "60"}}
        invoked: {fn: {calls: 1}}

  - name: options-that-is-no-preflight-gets-nothing
    source: *cors_captures
    type: http
    api: {ANY /a: *v2, x-amazon-apigateway-cors: *cors}
    steps:
      - {send: OPTIONS /a, headers: {Origin: "https://shop.example.test"}, expect: {headers: {Access-Control-Allow-Origin: $absent}, status: 200}}

  - name: default-route-answers-a-preflight-and-only-an-allowed-one-gets-headers
    source: "AWS's suite: deploy_apigatewayv2_3_cdk_http_api_cors_lambda_default_route_serves_then_destroys"
    type: http
    stage: $default
    api:
      ANY /$default: {<<: *v2, operation: {isDefaultRoute: true}}
      x-amazon-apigateway-cors: {allowOrigins: ["https://kiosk.example.test"], allowMethods: [PUT]}
    steps:
      - send: OPTIONS /
        target: /
        headers: {Origin: "https://kiosk.example.test", Access-Control-Request-Method: PUT}
        expect: {status: 200, body: ok, headers: {Access-Control-Allow-Origin: "https://kiosk.example.test", Access-Control-Allow-Methods: PUT}}
        invoked: {fn: {event: {rawPath: /, requestContext: {http: {method: OPTIONS}}}}}
      - send: OPTIONS /
        target: /
        headers: {Origin: "https://stall.example.test", Access-Control-Request-Method: PUT}
        expect: {status: 200, headers: {Access-Control-Allow-Origin: $absent, Access-Control-Allow-Methods: $absent}}
      - send: OPTIONS /
        target: /
        headers: {Origin: "https://kiosk.example.test", Access-Control-Request-Method: PATCH}
        expect: {status: 200, headers: {Access-Control-Allow-Origin: $absent, Access-Control-Allow-Methods: $absent}}

  - name: preflight-that-matches-no-route-is-a-204
    source: "AWS's suite: http_api_cors_preflight_caught_by_any_route_is_authorized"
    type: http
    api:
      GET /{rest+}: *signed
      components: *iam
      x-amazon-apigateway-cors: {allowOrigins: ["https://kiosk.example.test"], allowMethods: [GET, PUT]}
    steps:
      - send: OPTIONS /till
        headers: {Origin: "https://kiosk.example.test", Access-Control-Request-Method: PUT}
        expect: {status: 204, headers: {Access-Control-Allow-Origin: "https://kiosk.example.test", Access-Control-Allow-Methods: {$items: [GET, PUT]}}}
      - {send: GET /till, expect: {status: 403, body: {$json: {message: Forbidden}}}, invoked: {fn: $absent}}

  - name: apis-exposed-headers-replace-the-functions
    source: "AWS's suite: http_api_cors_configuration_overrides_backend_cors_headers"
    type: http
    lambda: {fn: {statusCode: 200, headers: {Access-Control-Allow-Origin: "https://own.example.test", Access-Control-Expose-Headers: x-own, X-Page: "4"}}}
    api:
      GET /f: *v2
      x-amazon-apigateway-cors: {allowOrigins: ["https://kiosk.example.test"], allowMethods: [GET], exposeHeaders: [x-page]}
    steps:
      - send: GET /f
        headers: {Origin: "https://kiosk.example.test"}
        expect: {status: 200, headers: {Access-Control-Allow-Origin: "https://kiosk.example.test", Access-Control-Expose-Headers: x-page, X-Page: "4"}}

  - name: refusal-carries-the-same-grant-as-an-answer
    source: "AWS's suite: http_api_cors_signed_iam_get_granted_unsigned_get_refused"
    type: http
    api:
      GET /open: *v2
      GET /signed: *signed
      components: *iam
      x-amazon-apigateway-cors: {allowOrigins: ["https://port.example.test"], allowMethods: [GET], allowHeaders: [authorization], exposeHeaders: [x-tide]}
    steps:
      - send: GET /open
        headers: {Origin: "https://port.example.test"}
        expect:
          status: 200
          headers:
            Access-Control-Allow-Origin: https://port.example.test
            Access-Control-Expose-Headers: x-tide
            Access-Control-Allow-Methods: $absent
            Access-Control-Allow-Headers: $absent
            Access-Control-Allow-Credentials: $absent
            Access-Control-Max-Age: $absent
        invoked: {fn: {event: {headers: {origin: "https://port.example.test"}}}}
      - send: GET /signed
        headers: {Origin: "https://port.example.test"}
        expect:
          status: 403
          headers:
            Access-Control-Allow-Origin: https://port.example.test
            Access-Control-Expose-Headers: x-tide
            Access-Control-Allow-Methods: $absent
            Access-Control-Allow-Headers: $absent
            Access-Control-Allow-Credentials: $absent
            Access-Control-Max-Age: $absent
          body: '{"message":"Forbidden"}'
        invoked: {fn: $absent}

  - name: another-origin-is-served-with-no-grant-at-all
    source: "AWS's suite: http_api_cors_signed_iam_get_granted_unsigned_get_refused"
    type: http
    api:
      GET /a: *v2
      x-amazon-apigateway-cors: {allowOrigins: ["https://port.example.test"], allowMethods: [GET], exposeHeaders: [x-tide]}
    steps:
      - send: GET /a
        headers: {Origin: "https://far.example.test"}
        expect: {status: 200, headers: {Access-Control-Allow-Origin: $absent, Access-Control-Expose-Headers: $absent}, body: ok}

  - name: preflight-does-not-meet-the-authorizer-of-an-any-route
    source: "AWS's suite: http_api_cors_preflight_caught_by_any_route_is_authorized (AWS gives 403; a deliberate difference)"
    type: http
    api: {"ANY /{rest+}": *signed, components: *iam, x-amazon-apigateway-cors: *cors}
    steps:
      - send: OPTIONS /till
        headers: *preflight_headers
        expect: {status: 204, headers: {Access-Control-Allow-Origin: "https://shop.example.test"}}
        invoked: {fn: $absent}

  - name: preflight-does-not-meet-the-authorizer-of-the-default-route
    source: "deliberate: a preflight has no credentials"
    type: http
    api:
      ANY /$default: {<<: *v2, operation: {isDefaultRoute: true, security: [{sigv4: []}]}}
      components: *iam
      x-amazon-apigateway-cors: *cors
    steps:
      - send: OPTIONS /till
        headers: *preflight_headers
        expect: {status: 204, headers: {Access-Control-Allow-Origin: "https://shop.example.test"}}
        invoked: {fn: $absent}
      - {send: POST /till, expect: {status: 403}, invoked: {fn: $absent}}

  - name: routed-preflight-exposes-no-headers
    source: "recorded: https://github.com/sustinbebustin/understudy/blob/04e8dc0429396ebc7f25d2328c98449dd4c7cafb/testdata/parity/apigatewayv2/APIGW2-13/notes.md"
    type: http
    api:
      ANY /a: {type: aws_proxy, uri: "{{lambda:fn}}", payloadFormatVersion: "2.0"}
      x-amazon-apigateway-cors: {allowOrigins: ["https://shop.example.test"], allowMethods: [GET, POST], exposeHeaders: [x-page], allowCredentials: true}
    steps:
      - send: OPTIONS /a
        headers: {Origin: "https://shop.example.test", Access-Control-Request-Method: POST}
        expect: {status: 200, headers: {Access-Control-Allow-Origin: "https://shop.example.test", Access-Control-Expose-Headers: $absent}}
