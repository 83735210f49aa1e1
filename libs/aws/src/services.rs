//! Facts about services, by the name each has in its endpoint. They agree with botocore's service models.

/// How to call an action of a service that speaks AWS JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JsonProtocol {
    /// `X-Amz-Target` is this, a dot and the action.
    pub target_prefix: &'static str,
    /// The request's `Content-Type`.
    pub content_type: &'static str,
}

/// The service's JSON protocol; `None` for one that takes query or REST requests.
pub fn json_protocol(service: &str) -> Option<JsonProtocol> {
    const V1_0: &str = "application/x-amz-json-1.0";
    const V1_1: &str = "application/x-amz-json-1.1";
    let (target_prefix, content_type) = match service {
        "acm" => ("CertificateManager", V1_1),
        "api.ecr" | "ecr" => ("AmazonEC2ContainerRegistry_V20150921", V1_1),
        "api.sagemaker" => ("SageMaker", V1_1),
        "athena" => ("AmazonAthena", V1_1),
        "cloudtrail" => ("com.amazonaws.cloudtrail.v20131101.CloudTrail_20131101", V1_1),
        "codebuild" => ("CodeBuild_20161006", V1_1),
        "codepipeline" => ("CodePipeline_20150709", V1_1),
        "cognito-identity" => ("AWSCognitoIdentityService", V1_1),
        "cognito-idp" => ("AWSCognitoIdentityProviderService", V1_1),
        "comprehend" => ("Comprehend_20171127", V1_1),
        "dynamodb" => ("DynamoDB_20120810", V1_0),
        "ecs" => ("AmazonEC2ContainerServiceV20141113", V1_1),
        "events" => ("AWSEvents", V1_1),
        "firehose" => ("Firehose_20150804", V1_1),
        "glue" => ("AWSGlue", V1_1),
        "ingest.timestream" | "query.timestream" => ("Timestream_20181101", V1_0),
        "kinesis" => ("Kinesis_20131202", V1_1),
        "kms" => ("TrentService", V1_1),
        "logs" => ("Logs_20140328", V1_1),
        "redshift-data" => ("RedshiftData", V1_1),
        "rekognition" => ("RekognitionService", V1_1),
        "secretsmanager" => ("secretsmanager", V1_1),
        "ssm" => ("AmazonSSM", V1_1),
        "states" | "sync-states" => ("AWSStepFunctions", V1_0),
        "streams.dynamodb" => ("DynamoDBStreams_20120810", V1_0),
        "swf" => ("SimpleWorkflowService", V1_0),
        "textract" => ("Textract", V1_1),
        "transcribe" => ("Transcribe", V1_1),
        "translate" => ("AWSShineFrontendService_20170701", V1_1),
        "verifiedpermissions" => ("VerifiedPermissions", V1_0),
        _ => return None,
    };
    Some(JsonProtocol { target_prefix, content_type })
}

/// The name that goes in a signature's credential scope.
pub fn signing_name(service: &str) -> &str {
    match service {
        "api.ecr" => "ecr",
        "api.sagemaker" | "runtime.sagemaker" => "sagemaker",
        "appconfigdata" => "appconfig",
        "appsync-api" => "appsync",
        "bedrock-runtime" | "bedrock-agent" | "bedrock-agent-runtime" => "bedrock",
        "data.iot" | "data-ats.iot" => "iotdata",
        "email" => "ses",
        "ingest.timestream" | "query.timestream" => "timestream",
        "personalize-runtime" | "personalize-events" => "personalize",
        "pinpoint" => "mobiletargeting",
        "runtime.lex" => "lex",
        "streams.dynamodb" => "dynamodb",
        "sync-states" => "states",
        other => other,
    }
}

/// The `X` of `AWS_ENDPOINT_URL_X`.
pub(crate) fn service_id(service: &str) -> String {
    let id = match service {
        "api.ecr" | "api.sagemaker" | "appsync-api" | "email" => signing_name(service),
        "cognito-idp" => "cognito_identity_provider",
        "data.iot" | "data-ats.iot" | "iotdata" => "iot_data_plane",
        "events" => "eventbridge",
        "ingest.timestream" => "timestream_write",
        "logs" => "cloudwatch_logs",
        "monitoring" => "cloudwatch",
        "query.timestream" => "timestream_query",
        "runtime.lex" => "lex_runtime_service",
        "runtime.sagemaker" => "sagemaker_runtime",
        "secretsmanager" => "secrets_manager",
        "states" | "sync-states" => "sfn",
        "streams.dynamodb" => "dynamodb_streams",
        other => other,
    };
    id.to_ascii_uppercase().replace(['-', '.'], "_")
}
