Transform: AWS::Serverless-2016-10-31
Parameters:
  Env: {Type: String, Default: dev}
  Hosts: {Type: CommaDelimitedList}
Conditions:
  IsProd: !Equals [!Ref Env, prod]
  IsDev: !Not [!Condition IsProd]
Mappings:
  Limits:
    dev: {Timeout: 1000}
    prod: {Timeout: 9000}
Resources:
  Api:
    Type: AWS::Serverless::Api
    Properties:
      EndpointConfiguration: REGIONAL
      DefinitionBody:
        swagger: 2.0
        info: {title: !Sub "orders-${Env}"}
        paths:
          /orders:
            get:
              x-amazon-apigateway-integration:
                type: http
                uri: !Join ["", ["http://", !Select [1, !Ref Hosts], /, !Select [0, !Split [":", !GetAtt Table.Arn]]]]
                connectionType: vpc_link
                connectionId: {Fn::ImportValue: !Sub "${Env}-link"}
                timeoutInMillis: !FindInMap [Limits, !Ref Env, Timeout]
                credentials: !If [IsProd, !GetAtt [Role, Arn], !Ref AWS::NoValue]
                requestTemplates:
                  application/json: !Sub
                    - "${where} ${AWS::Region} ${!kept}"
                    - where: !Ref Env
                responses:
                  default: {statusCode: 200}
          /debug: !If
            - IsDev
            - get:
                x-amazon-apigateway-integration: {type: http_proxy, uri: "http://127.0.0.1:9/"}
            - !Ref AWS::NoValue
