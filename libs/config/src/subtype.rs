//! The AWS actions that an HTTP API can call by `integrationSubtype`.

/// An action and its parameters. Each also takes `Region`.
#[derive(Debug)]
pub struct Subtype {
    pub name: &'static str,
    pub service: &'static str,
    pub required: &'static [&'static str],
    pub optional: &'static [&'static str],
}

const fn subtype(
    name: &'static str,
    service: &'static str,
    required: &'static [&'static str],
    optional: &'static [&'static str],
) -> Subtype {
    Subtype { name, service, required, optional }
}

pub static ALL: [Subtype; 10] = [
    subtype(
        "EventBridge-PutEvents",
        "events",
        &["Detail", "DetailType", "Source"],
        &["Time", "EventBusName", "Resources", "TraceHeader"],
    ),
    subtype(
        "SQS-SendMessage",
        "sqs",
        &["QueueUrl", "MessageBody"],
        &["DelaySeconds", "MessageAttributes", "MessageDeduplicationId", "MessageGroupId", "MessageSystemAttributes"],
    ),
    subtype(
        "SQS-ReceiveMessage",
        "sqs",
        &["QueueUrl"],
        &[
            "AttributeNames",
            "MaxNumberOfMessages",
            "MessageAttributeNames",
            "ReceiveRequestAttemptId",
            "VisibilityTimeout",
            "WaitTimeSeconds",
        ],
    ),
    subtype("SQS-DeleteMessage", "sqs", &["QueueUrl", "ReceiptHandle"], &[]),
    subtype("SQS-PurgeQueue", "sqs", &["QueueUrl"], &[]),
    subtype(
        "AppConfig-GetConfiguration",
        "appconfig",
        &["Application", "Environment", "Configuration", "ClientId"],
        &["ClientConfigurationVersion"],
    ),
    subtype(
        "Kinesis-PutRecord",
        "kinesis",
        &["StreamName", "Data", "PartitionKey"],
        &["SequenceNumberForOrdering", "ExplicitHashKey"],
    ),
    subtype("StepFunctions-StartExecution", "states", &["StateMachineArn"], &["Name", "Input"]),
    subtype("StepFunctions-StartSyncExecution", "states", &["StateMachineArn"], &["Name", "Input", "TraceHeader"]),
    subtype("StepFunctions-StopExecution", "states", &["ExecutionArn"], &["Cause", "Error"]),
];

pub fn find(name: &str) -> Option<&'static Subtype> {
    ALL.iter().find(|subtype| subtype.name == name)
}

impl Subtype {
    pub fn action(&self) -> &'static str {
        self.name.split_once('-').map_or(self.name, |(_, action)| action)
    }
}
