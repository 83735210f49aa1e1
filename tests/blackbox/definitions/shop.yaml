openapi: 3.0.1
info: {title: Book Shop, version: 1.0, description: Books for café readers}
servers:
  - url: https://shop.example.test/v1/eu
x-amazon-apigateway-request-validators:
  all: {validateRequestBody: true, validateRequestParameters: "true"}
x-amazon-apigateway-request-validator: all
x-amazon-apigateway-binary-media-types: [image/png]
x-amazon-apigateway-minimum-compression-size: 1024
x-amazon-apigateway-api-key-source: header
x-amazon-apigateway-policy:
  Version: "2012-10-17"
  Statement:
    - {Effect: Allow, Principal: "*", Action: "execute-api:Invoke", Resource: "execute-api:/*"}
x-amazon-apigateway-gateway-responses:
  BAD_REQUEST_BODY:
    statusCode: 422
    responseTemplates: {application/json: '{"message": $context.error.messageString}'}
x-amazon-apigateway-documentation:
  version: v7
  createdDate: "2020-01-01T00:00:00Z"
  documentationParts:
    - location: {type: METHOD, path: /books, method: POST}
      properties: {summary: Add a book, tags: [books]}
    - location: {type: PATH_PARAMETER, path: /books, name: id}
      properties: '{"description": "The ISBN"}'
paths:
  /books:
    post:
      operationId: addBook
      security: [{key: []}]
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Book"}
      responses:
        201: {description: Added}
      x-amazon-apigateway-integration: &mock
        type: MOCK
        requestTemplates: {application/json: '{"statusCode": 200}'}
        responses:
          default: {statusCode: 201}
  /books/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get:
      operationId: getBook
      parameters:
        - {name: edition, in: query, required: true, schema: {type: string}}
      responses:
        200:
          description: The book
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Book"}
      x-amazon-apigateway-integration:
        <<: *mock
        responses:
          default:
            statusCode: 200
            responseTemplates:
              application/json: |
                #set($id = $input.params('id'))
                {"title": "Book ${id}, $input.params('edition') edition"}
    delete:
      operationId: removeBook
      security: [{staff: []}]
      x-amazon-apigateway-integration:
        type: http_proxy
        httpMethod: delete
        uri: http://${stageVariables.host}/books/{id}
        timeoutInMillis: "5000"
  /stock/{rest+}:
    x-amazon-apigateway-any-method:
      security: [{iam: []}]
      x-amazon-apigateway-integration:
        type: aws_proxy
        uri: arn:aws:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/arn:aws:lambda:${AWS::Region}:${AWS::AccountId}:function:stock/invocations
components:
  schemas:
    Book:
      type: object
      required: [title]
      properties:
        title: {type: string, minLength: 1}
        sequel: {$ref: "#/components/schemas/Book"}
  securitySchemes:
    key: {type: apiKey, name: x-api-key, in: header}
    iam: {type: apiKey, name: Authorization, in: header, x-amazon-apigateway-authtype: awsSigv4}
    staff:
      type: apiKey
      name: X-Staff
      in: header
      x-amazon-apigateway-authtype: custom
      x-amazon-apigateway-authorizer:
        type: token
        authorizerUri: http://127.0.0.1:9/authorize
